#' Summarise a fit
#'
#' `print()` shows the command's summary with its verdict, or for a call in the FBC package's
#' manner the table of `estimates`.
#'
#' @param object,x A fit.
#' @param level A probability such as 0.95, which adds the columns `lwr95` and `upr95`.
#' @param ... Not used.
#' @return `summary()` gives a data frame with each free parameter's statistics, effective sample
#'   sizes and R-hat, or for an optimum its best value.
#' @export
summary.fbc <- function(object, level = NULL, ...) {
  if (is.null(object$draws)) {
    return(ask(object, "summary", list(csv = TRUE), c("parameter", "input"), warns = FALSE))
  }
  statistics <- attr(object, "statistics")
  if (!is.null(level)) {
    flags <- list(csv = TRUE, level = level)
    ends <- ask(object, "summary", flags, c("parameter", "input"), warns = FALSE)
    statistics <- cbind(statistics, ends[setdiff(names(ends), names(statistics))])
  }
  statistics
}

#' Whether to believe a fit
#'
#' @param fit A fit.
#' @return A list with the answers on the `computation`, the `surrogate`, the `model` and the
#'   `inputs`. Each has its `question`, a `grade` of good, caution or bad, a `headline`, and its
#'   `findings`, `figures` and `warnings`.
#' @export
verdict <- function(fit) {
  answers <- jsonlite::parse_json(summary_json(fit), simplifyVector = TRUE)$verdict
  answers[c("computation", "surrogate", "model", "inputs")]
}

#' @rdname summary.fbc
#' @export
print.fbc <- function(x, ...) {
  if (attr(x, "is_classic")) print(x$estimates, digits = 3) else cat(attr(x, "text"))
  invisible(x)
}

#' Predict at new inputs
#'
#' @param object A fit.
#' @param newdata A table of experimental inputs. A matrix or a vector without names has them in
#'   the order of the runs' table. It may have the field's columns of trials, windows and groups.
#' @param method `"Bayesian"` mixes the posterior draws, and `"MAP"` uses the best alone.
#' @param ... Flags of `fbc predict`: `target`, `response`, `level`, `draws`, `sim`, `dates`,
#'   `time_zone`, `samples` for joint draws, and `group` for one group's name.
#' @return A data frame with the inputs, and then `pred`, `se`, `lwr` and `upr`. With
#'   `samples` it has `.draw`, the inputs and `value`.
#' @export
predict.fbc <- function(object, newdata = NULL, method = "Bayesian", ...) {
  # `as.data.frame` has numbered the columns of a matrix.
  is_numbered <- identical(colnames(newdata), paste0("V", seq_len(NCOL(newdata))))
  if (is_numbered && !all(unlist(attr(object, "columns")$experimental) %in% colnames(newdata))) {
    newdata <- unname(as.list(as.data.frame(newdata)))
  }
  flags <- utils::modifyList(list(quiet = TRUE), list(...))
  ask(object, "predict", c(list(at = newdata, method = tolower(method)), flags))
}

#' Check a fit
#'
#' `validate()` predicts each observation with its site left out. `sensitivity()` gives the
#' surrogate's Sobol indices. `report()` writes one HTML file with the verdict, tables and plots.
#'
#' @param fit A fit.
#' @param file A path.
#' @param ... Flags of the command of the same name, such as `scores = TRUE`, `surrogate = TRUE`,
#'   `choices = TRUE`, `groups = TRUE`, or `against` with a table that the fit never saw.
#' @return A data frame with the command's columns; for `report()`, the path.
#' @export
validate <- function(fit, ...) {
  ask(fit, "validate", list(...), if (isTRUE(list(...)$choices)) "input")
}

#' @rdname validate
#' @export
sensitivity <- function(fit, ...) {
  ask(fit, "sensitivity", list(...), "input")
}

#' @rdname validate
#' @export
report <- function(fit, file) {
  if (!is_text(file)) refuse("`file` must be a path")
  in_scratch(function(scratch) {
    unpack(fit, scratch)
    run_command("report", list(out = file, quiet = TRUE), scratch, "fit")
  })
  invisible(file)
}

#' Which runs or experiments to do next
#'
#' Give either `runs` or `experiments`. A message says which of the two would help.
#'
#' @param fit A fit.
#' @param runs,experiments How many.
#' @param candidates A table to choose from: all inputs for runs, and the experimental ones for
#'   experiments.
#' @param ... Flags of `fbc suggest`, such as `seed`. `for_` is `--for`, and aims at quantities,
#'   with `at` and `vary` as in [propagate()].
#' @return A data frame with the inputs, and then `gain__`. For a run that is the share of the
#'   surrogate's variance about the answer that it removes, and for an experiment its expected
#'   information in nats. [calibrate()] ignores that column.
#' @export
suggest <- function(fit, runs = NULL, experiments = NULL, candidates = NULL, ...) {
  ask(fit, "suggest", list(runs = runs, experiments = experiments, candidates = candidates, ...))
}

#' Plot a fit
#'
#' @param x A fit.
#' @param parameter A class such as `"thetaS"`, an element such as `"thetaS2"`, or a column. The
#'   default of `density` and `trace` is `"kappa"`.
#' @param type `density`, `trace`, `fits`, `discrepancy`, `pairs`, `residuals`, `validation`,
#'   `runs`, `optima`, `prediction`, `quantity`, `sensitivity`, `match` or `groups`; on-site also
#'   `profile` and `surrogates`; with several responses also `basis`.
#' @param xlab Labels for the experimental inputs, in the order of the runs' table.
#' @param file A path that ends in `.svg`, `.png` or `.pdf`, to write in place of drawing.
#' @param ... Flags of `fbc plot`, such as `site`, `at` or `quantity`.
#' @return The fit, invisibly.
#' @export
plot.fbc <- function(x, parameter = NULL, type = "density", xlab = NULL, file = NULL, ...) {
  inputs <- unlist(attr(x, "columns")$experimental)
  if (length(xlab) > length(inputs)) refuse("`xlab` has more labels than there are inputs")
  flags <- list(
    kind = type, parameter = shown_parameter(x, parameter, type),
    label = if (length(xlab) > 0) stats::setNames(xlab, inputs[seq_along(xlab)]),
    ...
  )
  in_scratch(function(scratch) {
    unpack(x, scratch)
    draw(flags, file, scratch, "fit")
  })
  invisible(x)
}

# Plots the `folders` in `scratch`, to a file or else on the current device.
draw <- function(flags, file, scratch, folders) {
  flags$out <- if (is.null(file)) I("figure.png") else file
  run_command("plot", flags, scratch, folders)
  if (is.null(file)) {
    grid::grid.newpage()
    grid::grid.raster(png::readPNG(file.path(scratch, "figure.png")))
  }
}

shown_parameter <- function(fit, parameter, type) {
  if (is.null(parameter)) {
    return(if (type %in% c("density", "trace") && length(fit$indices$kappa) > 0) "kappa")
  }
  if (attr(fit, "is_classic")) parameter <- classic_names(parameter)
  if (type != "fits" || !parameter %in% c(names(fit$priors), fit$vars, "muS")) parameter
}

#' A fit's draws for the posterior package
#'
#' @param x A fit.
#' @param ... Not used.
#' @return A `draws_df` with the free parameters and `lp__`.
#' @name as_draws.fbc
#' @exportS3Method posterior::as_draws
as_draws.fbc <- function(x, ...) { # nolint: object_name_linter.
  if (is.null(x$draws)) refuse("this fit is an optimum, and has no draws")
  posterior::as_draws_df(x$draws[names(x$draws) != "divergent__"])
}

#' @rdname as_draws.fbc
#' @exportS3Method posterior::as_draws_df
as_draws_df.fbc <- as_draws.fbc # nolint: object_name_linter.
