quick <- list(chains = 2, warmup = 60, iterations = 40, starts = 4, quiet = TRUE)
quick_words <- c("--chains=2", "--warmup=60", "--iterations=40", "--starts=4", "--quiet")

calmly <- function(code) suppressMessages(suppressWarnings(code, classes = "fbc_warning"))

quick_fit <- function(...) calmly(do.call(fbcr::calibrate, c(list(...), quick)))

command <- function(...) processx::run(fbcr::fbc_path(), c(...), encoding = "UTF-8")$stdout

from_command <- function(...) utils::read.csv(text = command(...), check.names = FALSE)

# A folder with a small example, for as long as the calling test lasts.
local_example <- function(name = "ball", ..., frame = parent.frame()) {
  withr::local_dir(withr::local_tempdir(.local_envir = frame), .local_envir = frame)
  command("example", name, ".", ...)
}

calibrate_files <- function(...) {
  files <- c("--sim=sim.csv", "--field=field.csv", "--out=fit", "--force")
  command("calibrate", files, quick_words, ...)
}

same_file <- function(a, b) testthat::expect_identical(readLines(a), readLines(b))

ball <- lapply(fbcr::example_data("ball", runs = 25, sites = 6), as.matrix)

classic <- function(...) {
  calmly(fbcr::calibrate(ball$sim, ball$field, Nmcmc = 250, nBurn = 50, thinning = 4, ...))
}
