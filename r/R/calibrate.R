#' Calibrate a simulator
#'
#' Samples the posterior of a simulator's unknown inputs and its bias, given its runs and some
#' real observations.
#'
#' # Scripts for the FBC package
#'
#' The arguments from `Nmcmc` to `hypers` are those of the FBC package. A call with any of them
#' follows that package: it has the `classic` priors, its `muB` is the mean of runs and
#' observations alike, and it samples by Metropolis within Gibbs, in one chain if `Nmcmc` is given.
#' Without a `seed` it takes one from R's generator. A further argument beats each of these.
#'
#' @param sim The simulator's runs: the response, the experimental inputs, and the calibration
#'   inputs. A table is a data frame, a matrix, a list of columns or a path.
#' @param field The observations: the response and the experimental inputs.
#' @param Nmcmc The number of iterations, the first `nBurn` included.
#' @param nBurn How many of them tune the sampler and are dropped; by default a fifth.
#' @param thinning One iteration in this many is kept.
#' @param kappaDist,kappaInit,kappaP1,kappaP2 The prior and the starting value of the calibration
#'   inputs, scaled to the range 0 to 1, as in [set_hyperPriors()].
#' @param hypers The other priors, from [set_hyperPriors()].
#' @param showProgress Whether to show how far the work is.
#' @param ... Flags of `fbc calibrate`, with underscores for hyphens: `seed = 1`, `model = "oss"`,
#'   `by_position = TRUE`. `config` is a path or a list. With `out`, the fit is saved in that folder
#'   as it grows. `fbc help calibrate` lists them all.
#' @param thin The flag of that name, which R would otherwise take for `thinning`.
#' @return A fit of class `fbc`, with [summary()][summary.fbc], [predict()][predict.fbc] and
#'   [plot()][plot.fbc] methods. It is a list with:
#'   \describe{
#'     \item{`draws`, `optima`, `sites`}{those tables of its folder, where it has them}
#'     \item{`warnings`}{the `code` and the `message` of each doubt}
#'     \item{`Phi`, `logPost`, `vars`}{the draws as a matrix, their log posterior, and the names}
#'     \item{`estimates`, `acceptance`, `proposalSD`}{each parameter's statistics, how often it
#'       moved, and its tuned step on the unconstrained scale}
#'     \item{`priors`, `priorFns`, `indices`}{each class's prior, each parameter's log prior, where
#'       kappa's is on the scale of `kappaP1`, and each class's columns of `Phi`}
#'     \item{`data`, `scale`}{the two tables as they were understood, and each column's offset and
#'       width}
#'   }
#' @examplesIf nzchar(fbc_path())
#' ball <- example_data("ball")
#' prior <- list(g = list(dist = "gaussian", mean = 9.81, sd = 0.1))
#' fit <- calibrate(ball$sim, ball$field, modular = TRUE, config = list(calibration = prior))
#' summary(fit)
#' predict(fit, data.frame(h = 2))
#' @export
calibrate <- function(sim, field, Nmcmc = NULL, nBurn = NULL, thinning = NULL,
                      kappaDist = "beta", kappaInit = NA, kappaP1 = 1.1, kappaP2 = 1.1,
                      hypers = set_hyperPriors(), showProgress = interactive(), ..., thin = NULL) {
  flags <- list(sim = sim, field = field, thin = thin, ...)
  given <- setdiff(names(match.call())[-1], c(names(flags), "showProgress"))
  if (length(given) > 0) {
    kappa <- list(dist = kappaDist, init = kappaInit, p1 = kappaP1, p2 = kappaP2)
    attr(kappa, "is_given") <- any(startsWith(given, "kappa"))
    sampler <- classic_sampler(Nmcmc, nBurn, thinning)
    flags$config <- classic_config(flags, sampler, kappa, hypers)
  }
  make_fit("calibrate", flags, showProgress, is_classic = length(given) > 0)
}

#' Find the modular optimum
#'
#' Fits the surrogate to the runs alone, and then finds the best calibration inputs from many
#' starts. It is quick, and says nothing of their uncertainty.
#'
#' @inheritParams calibrate
#' @param ... Flags of `fbc optimize`, as in [calibrate()].
#' @return A fit without draws.
#' @examplesIf nzchar(fbc_path())
#' ball <- example_data("ball")
#' summary(find_optimum(ball$sim, ball$field))
#' @export
find_optimum <- function(sim, field, ..., showProgress = interactive()) {
  make_fit("optimize", list(sim = sim, field = field, ...), showProgress)
}

make_fit <- function(command, flags, progress, is_classic = FALSE) {
  in_scratch(function(scratch) {
    folder <- if (is.null(flags[["out"]])) file.path(scratch, "fit") else absolute(flags[["out"]])
    flags$out <- if (is.null(flags[["out"]])) I("fit") else folder
    new_fit(folder, run_command(command, flags, scratch, progress = progress), is_classic)
  })
}

#' Save, open and resume a fit
#'
#' A fit's folder is the one that the command and the Python package write and open. A fit also
#' keeps all of it in memory, so [saveRDS()] works too.
#'
#' @param fit A fit. `resume()` also takes a folder, whose run it continues in place.
#' @param folder A path.
#' @param force Whether to replace a fit that is there.
#' @param iterations A new total of each chain's iterations after warm-up.
#' @inheritParams calibrate
#' @param ... Flags of `fbc resume`, such as `threads`.
#' @return The fit.
#' @examplesIf nzchar(fbc_path())
#' ball <- example_data("ball")
#' folder <- tempfile()
#' save_fit(calibrate(ball$sim, ball$field, modular = TRUE), folder)
#' nrow(load_fit(folder)$draws)
#' @export
save_fit <- function(fit, folder, force = FALSE) {
  in_scratch(function(scratch) {
    unpack(fit, scratch)
    flags <- list(out = folder, force = force, quiet = TRUE)
    run_command("copy", flags, scratch, "fit")
  })
  invisible(fit)
}

#' @rdname save_fit
#' @export
load_fit <- function(folder) {
  in_scratch(function(scratch) {
    flags <- list(out = I("fit"), summary = TRUE)
    said <- run_command("copy", flags, scratch, absolute(folder), warns = FALSE)
    new_fit(file.path(scratch, "fit"), said)
  })
}

#' @rdname save_fit
#' @export
resume <- function(fit, iterations = NULL, ..., showProgress = interactive()) {
  in_scratch(function(scratch) {
    is_kept <- inherits(fit, "fbc")
    folder <- if (is_kept) unpack(fit, scratch) else absolute(fit)
    flags <- list(iterations = iterations, ...)
    said <- run_command("resume", flags, scratch, if (is_kept) "fit" else folder, showProgress)
    new_fit(folder, said, isTRUE(attr(fit, "is_classic")))
  })
}
