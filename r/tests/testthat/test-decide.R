ball <- example_data("ball")
fit <- suppressMessages(calibrate(ball$sim, ball$field, modular = TRUE))

test_that("draws have the inputs' names, and samples are joint", {
  expect_equal(calibration_draws(fit)$g, fit$draws$kappa1)
  expect_named(calibration_draws(fit, 5, all = TRUE), c("g", "noise_sd", "bias_sd", "bias_mean"))
  samples <- predict(fit, data.frame(h = c(2, 2.01)), samples = 200, target = "reality")
  expect_gt(cor(t(matrix(samples$value, 2)))[1, 2], 0.9)
})

test_that("a condition is a distribution, a vector or a table", {
  slow <- c(slow = paste("t >", predict(fit, data.frame(h = 2))$pred))
  heights <- qnorm(ppoints(500), 2.2, 0.2)
  for (vary in list(c(h = "gaussian(2.2, 0.2)"), list(h = heights), data.frame(h = heights))) {
    found <- suppressMessages(propagate(fit, slow, vary = vary))
    expect_equal(found$quantity, "slow")
    expect_equal(found$mean, pnorm(1), tolerance = 0.05)
  }
  expect_error(propagate(fit, "t+*2"), "at character 3", class = "fbc_error")
})

test_that("fits are compared under their names", {
  plain <- suppressWarnings(calibrate(ball$sim, ball$field, discrepancy = "none", quiet = TRUE))
  fits <- list(`no/bias` = plain, fit)
  expect_message(suppressWarnings(found <- compare(fits)), "The data favour fit 2") |>
    suppressMessages()
  expect_equal(found$fit, c("fit 2", "no/bias"))
  file <- tempfile(fileext = ".pdf")
  suppressWarnings(suppressMessages(plot_comparison(fits, file)))
  expect_equal(readChar(file, 4), "%PDF")
})

test_that("a match and suggestions take their flags", {
  runs <- history_match(ball$sim, ball$field, c(t = 0.03), runs = 4, noise_sd = 0.01, quiet = TRUE)
  expect_named(runs, c("h", "g", "implausibility__"))
  expect_true(all(runs$g < 10))
  aimed <- suppressMessages(suggest(fit, experiments = 1, for_ = "t", vary = c(h = 2.2)))
  expect_equal(aimed$h, 2.2, tolerance = 0.15)
})
