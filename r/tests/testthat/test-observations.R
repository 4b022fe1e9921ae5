x <- seq(0, 1, length.out = 12)
wobble <- sin(2.4 * (0:11)^2)
decay <- function(x, size) size * exp(-2 * x)

runs <- function(low, high) {
  made <- design(list(x = c(0, 1), size = c(low, high)), runs = 20)
  cbind(y = decay(made$x, made$size), made)
}

plain_fit <- function(...) quick_fit(..., discrepancy = "none", modular = TRUE)

test_that("successes are predicted in their trials", {
  field <- data.frame(y = round(50 * decay(x, 0.6) + wobble), x = x, n = 50)
  fit <- plain_fit(runs(0.2, 0.9), field, noise = "binomial", trials = "n")
  found <- calmly(predict(fit, data.frame(x = 0, n = c(10, 1000))))
  expect_equal(found$pred / found$n, c(0.6, 0.6), tolerance = 0.12)
  expect_equal(found$lwr, round(found$lwr))
  expect_identical(c(nrow(level_probabilities(fit)), nrow(populations(fit))), c(0L, 0L))
})

test_that("each response has its own noise, by a flag or in the configuration", {
  sim <- transform(runs(20, 80), load = size * (1 + x))
  field <- data.frame(y = round(decay(x, 50) + 3 * wobble), load = 50 * (1 + x) + wobble, x = x)
  fit <- function(...) quick_fit(sim, field, response = c("y", "load"), ...)
  flagged <- fit(noise = c(y = "poisson"))
  expect_identical(calmly(predict(flagged, data.frame(x = 0.5)))$lwr %% 1 == 0, c(TRUE, FALSE))
  expect_identical(fit(config = list(model = list(noise = c(y = "poisson"))))$draws, flagged$draws)
})

test_that("limits are read from text", {
  values <- round(decay(x, 1) + 0.02 * wobble, 3)
  field <- data.frame(y = ifelse(values > 0.25, values, "<0.25"), x = x)
  found <- calmly(validate(plain_fit(runs(0.5, 2), field)))
  expect_identical(found$censored == "below", values <= 0.25)
})

test_that("totals are predicted over windows", {
  total <- function(start, end) 0.5 * (exp(-2 * start) - exp(-2 * end))
  sizes <- seq(0.5, 2, length.out = 10)
  sim <- cbind(outer(sizes, decay(0:40 / 40, 1)), sizes)
  colnames(sim) <- c(paste0("y@", 0:40 / 40), "size")
  field <- data.frame(y = total(x[-12], x[-1]) + 1e-3 * wobble[-1], start = x[-12], end = x[-1])
  fit <- plain_fit(sim, field, response = "y", window = c("start", "end"), total = "y")
  found <- calmly(predict(fit, data.frame(start = c(0, 0.5), end = c(1, 0.6))))
  expect_equal(found$pred, total(found$start, found$end), tolerance = 0.05)
})

test_that("levels are designed, run and weighed", {
  factors <- c(laminar = 1, mixed = 2, "07" = 3)
  simulator <- function(x, flow, layers) list(y = (1 + x) * factors[[flow]] + layers * x^2)
  made <- design(list(x = c(0, 1), flow = names(factors), layers = c(1, 4)), 48, integer = "layers")
  expect_setequal(made$flow, names(factors))
  field <- data.frame(y = simulator(x, "mixed", 3)$y + 0.05 * wobble, x = x)
  sim <- calmly(run_design(made, simulator))
  found <- level_probabilities(plain_fit(sim, field, categorical = "flow", integer = "layers"))
  expect_equal(sum(found$probability), 2)
  expect_identical(found$label[found$probability > 0.5], c("mixed", "3"))
  expect_error(design(list(flow = c("a|b", "c")), 4), "two labels or more", class = "fbc_error")
})

test_that("groups keep their names and have a population", {
  sizes <- c("01" = 0.8, "02" = 1.5, "10" = 1.1)
  field <- data.frame(y = decay(x, rep(unname(sizes), 4)) + 0.01 * wobble, x, batch = names(sizes))
  fit <- plain_fit(runs(0.5, 2), field, group = "batch", varying = "size")
  found <- populations(fit)
  expect_identical(found$group, c(NA, NA, NA, names(sizes)))
  expect_equal(found$median[found$kind == "group"], unname(sizes), tolerance = 0.05)
  expect_true(all(populations(fit, 0.5)$upr < found$upr))

  each <- calmly(predict(fit, data.frame(x = 0, batch = c("01", "02", "new"))))
  expect_identical(each$batch, c("01", "02", "new"))
  expect_equal(calmly(predict(fit, data.frame(x = 0), group = "02"))$pred, each$pred[2])
  expect_gt(mean(calmly(validate(fit, groups = TRUE))$se), 3 * mean(calmly(validate(fit))$se))
  file <- withr::local_tempfile(fileext = ".svg")
  calmly(plot(fit, type = "groups", file = file))
  expect_match(paste(readLines(file, warn = FALSE), collapse = ""), "95% of new members")
})
