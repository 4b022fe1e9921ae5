#' From a fit to a decision
#'
#' `propagate()` gives the distributions of quantities, and the shares of their variances by source.
#' `calibration_draws()` is the command `draws`: the calibration inputs under their own names, as
#' [run_design()] takes them.
#'
#' @param fit A fit.
#' @param quantity Named expressions, such as `c(hot = "max(temp) > 477")`. The mean of a comparison
#'   is its probability. The default is the configuration's.
#' @param at A table of the experimental inputs that do not vary.
#' @param vary A named list with a distribution such as `"gaussian(90, 3)"`, a value or a vector to
#'   draw from for each condition; or a table to draw rows from.
#' @param samples How many draws.
#' @param all Whether to add the sizes of each response's noise and bias, in its units.
#' @param ... Flags of `fbc propagate`, such as `target`, `level` and `seed`.
#' @return A data frame with the command's columns.
#' @examplesIf nzchar(fbc_path())
#' ball <- example_data("ball")
#' fit <- calibrate(ball$sim, ball$field, modular = TRUE)
#' propagate(fit, c(slow = "t > 0.7"), vary = list(h = "gaussian(2, 0.2)"))
#' @export
propagate <- function(fit, quantity = NULL, at = NULL, vary = NULL, samples = NULL, ...) {
  flags <- list(quantity = quantity, at = at, vary = vary, samples = samples, ...)
  ask(fit, "propagate", flags, "quantity")
}

#' @rdname propagate
#' @export
calibration_draws <- function(fit, samples = NULL, all = FALSE) {
  ask(fit, "draws", list(samples = samples, all = all))
}

#' Compare fits
#'
#' Ranks fits of the same observations by how well they predict left-out ones. A message says
#' whether the data can tell them apart.
#'
#' @param fits A list of two or more fits, best with names.
#' @param evidence Whether to add each one's log marginal likelihood, which depends on its priors.
#' @param file A path that ends in `.svg`, `.png` or `.pdf`, to write in place of drawing.
#' @param ... Flags of `fbc compare`, such as `seed`.
#' @return `compare()` gives a data frame with a row for each fit, the best first.
#'   `plot_comparison()` gives the fits, invisibly.
#' @export
compare <- function(fits, evidence = FALSE, ...) {
  in_scratch(function(scratch) {
    folders <- unpack_all(fits, scratch)
    said <- run_command("compare", list(evidence = evidence, ...), scratch, unname(folders))
    found <- read_table(said$text, "fit")
    found$fit <- names(folders)[match(found$fit, folders)]
    found
  })
}

#' @rdname compare
#' @export
plot_comparison <- function(fits, file = NULL) {
  in_scratch(function(scratch) {
    draw(list(kind = "compare"), file, scratch, unname(unpack_all(fits, scratch)))
  })
  invisible(fits)
}

# Writes their folders within `scratch`. Returns those, under the fits' names.
unpack_all <- function(fits, scratch) {
  if (inherits(fits, "fbc") || !is.list(fits)) refuse("give the fits as a list")
  labels <- c(names(fits), character(length(fits)))[seq_along(fits)]
  labels <- ifelse(nzchar(labels), labels, paste("fit", seq_along(fits)))
  folders <- make.unique(gsub("[^A-Za-z0-9 ]", "_", labels))
  Map(unpack, fits, scratch, folders)
  stats::setNames(folders, labels)
}

#' Rule out inputs by history matching
#'
#' The command `match`. It needs no chains. A message says how much of the range is left.
#'
#' @inheritParams calibrate
#' @param tolerance How far the best simulator may still miss a response, as an sd in its units: one
#'   number, or a named one for each response.
#' @param ... Flags of `fbc match`, such as `noise_sd`, `cutoff`, `runs`, `at` and `plot`.
#' @return A data frame of inputs that are not ruled out, with their `implausibility__`.
#' @examplesIf nzchar(fbc_path())
#' ball <- example_data("ball")
#' history_match(ball$sim, ball$field, tolerance = 0.05, runs = 5)
#' @export
history_match <- function(sim, field, tolerance = NULL, ..., showProgress = interactive()) {
  flags <- list(sim = sim, field = field, tolerance = tolerance, ...)
  in_scratch(function(scratch) {
    read_table(run_command("match", flags, scratch, progress = showProgress)$text)
  })
}
