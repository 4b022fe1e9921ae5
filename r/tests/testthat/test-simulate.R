inputs <- data.frame(h = c(1, 2, 4), g = c(8, 0, 2))

test_that("a function and a command give the same runs, and an error is a failed one", {
  withr::local_dir(withr::local_tempdir())
  fall <- function(h, g) if (g == 0) stop("no gravity") else c(t = sqrt(2 * h / g))
  expect_warning(runs <- run_design(inputs, fall, quiet = TRUE), "no gravity")
  expect_equal(runs$t, c(0.5, NA, 2))
  writeLines("BEGIN { if (g == 0) exit 1; print \"t =\", sqrt(2 * h / g) }", "fall.awk")
  line <- "awk -v h={{h}} -v g={{g}} -f fall.awk"
  expect_warning(theirs <- run_design(inputs, line, jobs = 2, quiet = TRUE), "status 1")
  expect_equal(theirs[1:4], runs[1:4])
  expect_error(run_design(inputs, function(inputs) NULL, quiet = TRUE), "every run has failed")
})

test_that("a campaign of curves confirms the exact posterior", {
  times <- seq(0, 2, 0.25)
  field <- data.frame(t = times, mass = exp(-1.2 * times) + 0.01 * sin(7 * seq_along(times)))
  decay <- function(rate) data.frame(t = times, mass = exp(-rate * times))
  fit <- campaign(field, list(rate = c(0.2, 3)), 80, decay, index = "t", noise_sd = 0.01,
                  discrepancy = "none", quiet = TRUE)
  expect_true(fit$confirmation$confirmed)
  expect_equal(nrow(fit$runs), fit$confirmation$runs)
  rates <- seq(1.1, 1.3, 1e-4)
  weights <- sapply(rates, function(rate) prod(dnorm(field$mass, decay(rate)$mass, 0.01)))
  exact <- cov.wt(cbind(rates), weights, method = "ML")
  expect_lt(abs(mean(fit$draws$kappa1) - exact$center), 0.3 * sqrt(exact$cov[1]))
  expect_equal(sd(fit$draws$kappa1) / sqrt(exact$cov[1]), 1, tolerance = 0.2)
})
