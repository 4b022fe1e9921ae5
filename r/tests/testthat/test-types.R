dress <- function(table, unit) {
  rows <- seq_len(nrow(table))
  held <- as.difftime(1 + rows %% 4, units = "hours")
  units(held) <- unit
  data.frame(table, held = held, wet = rows %% 3 == 0, kind = factor(c(304, 316)[1 + rows %% 2]))
}

test_that("a duration is the same in any unit, and inputs come back in their types", {
  fit <- quick_fit(dress(ball$sim, "hours"), dress(ball$field, "mins"))
  at <- lapply(c("hours", "mins"), function(unit) dress(ball$field, unit)[1:4, -1])
  found <- lapply(at, function(table) calmly(predict(fit, table)))
  expect_identical(found[[1]]$pred, found[[2]]$pred)
  expect_identical(found[[2]][c("held", "wet")], at[[2]][c("held", "wet")])
  expect_error(predict(fit, transform(at[[1]], kind = 310)), "310")
  expect_error(predict(fit, transform(at[[1]], held = 2)), "unit of time")
})

test_that("a duration beside plain numbers gets a warning", {
  sim <- transform(dress(ball$sim, "hours"), held = as.numeric(held))
  expect_true("units" %in% quick_fit(sim, dress(ball$field, "hours"))$warnings$code)
})

test_that("paths and names may have accents in the C locale", {
  skip_on_os("windows")
  local_example("ball", "--runs=15", "--sites=4")
  withr::local_locale(c(LC_CTYPE = "C"))
  bytes <- function(text) rawToChar(charToRaw(text))
  dir.create(bytes("donn\u00e9es"))
  file.copy("sim.csv", bytes("donn\u00e9es/\u00e9.csv"))
  for (spell in list(bytes, identity)) {
    out <- spell("donn\u00e9es/r\u00e9sultat")
    fit <- quick_fit(spell("donn\u00e9es/\u00e9.csv"), "field.csv", out = out, force = TRUE)
    expect_identical(load_fit(out)$draws, fit$draws)
    tables <- ball
    for (name in names(tables)) colnames(tables[[name]])[2] <- spell("h\u00f6he")
    fit <- quick_fit(tables$sim, tables$field, experimental = spell("h\u00f6he"))
    expect_identical(charToRaw(names(calmly(predict(fit, 1)))[1]), charToRaw("h\u00f6he"))
  }
  expect_true(file.exists(bytes("donn\u00e9es/r\u00e9sultat/fit.json")))
})
