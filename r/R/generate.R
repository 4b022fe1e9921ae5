#' Inputs to run a simulator at
#'
#' Makes a maximin Latin hypercube.
#'
#' @param ranges A named list with each input's lower and upper end, or the labels of its levels.
#' @param runs The number of runs, at each site if there are sites.
#' @param log The inputs whose logarithm is to be spread evenly.
#' @param ... Flags of `fbc design`, such as `seed`, `integer`, `constraints`, or `sites`: a table
#'   of experimental inputs, each of whose distinct rows gets a design of its own.
#' @return A data frame.
#' @examplesIf nzchar(fbc_path())
#' design(list(h = c(0, 4), g = c(6, 14)), runs = 5)
#' @export
design <- function(ranges, runs, log = NULL, ...) {
  flags <- list(ranges = range_texts(ranges, log), runs = runs, ...)
  dates <- names(Filter(function(column) inherits(column, c("Date", "POSIXt")), flags[["sites"]]))
  truths <- if (is.list(flags[["sites"]])) names(Filter(is.logical, flags[["sites"]]))
  text <- in_scratch(function(scratch) run_command("design", flags, scratch)$text)
  made <- read_table(text, names(Filter(are_labels, ranges)), dates, NULL, truths)
  timed <- time_units(flags[["sites"]])
  made[names(timed)] <- Map(as.difftime, made[names(timed)], units = timed)
  made
}

range_texts <- function(ranges, log) {
  if (!is.list(ranges) || is.null(names(ranges)) || !all(log %in% names(ranges))) {
    refuse("`ranges` must be a list like list(g = c(6, 14)), and `log` some of its names")
  }
  ends <- vapply(ranges, range_text, "")
  paste0(names(ranges), "=", ends, ifelse(names(ranges) %in% log, ":log", ""))
}

# The ends of a range may be written as text.
are_labels <- function(given) {
  is_range <- length(given) >= 2 && !anyNA(suppressWarnings(as.numeric(given[1:2]))) &&
    all(given[-(1:2)] == "log")
  is.factor(given) || (is.character(given) && !is_range && !any(grepl(":", given, fixed = TRUE)))
}

range_text <- function(given) {
  if (!are_labels(given)) {
    return(paste(cell_text(given), collapse = ":"))
  }
  if (length(given) < 2 || any(grepl("[|,=]", given))) {
    refuse("an input with levels needs two labels or more, with no | , or = in them")
  }
  paste(cell_text(given), collapse = "|")
}

#' Generated data to try the package on
#'
#' @param name `ball`, `weld`, `kinetics`, `smooth` or `waves`; with on-site runs, `toy` or `large`;
#'   with a curve, `spring`.
#' @param ... Flags of `fbc example`: `sites`, `runs` and `seed`.
#' @return A list with the data frames `sim` and `field`.
#' @examplesIf nzchar(fbc_path())
#' head(example_data("ball")$sim)
#' @export
example_data <- function(name, ...) {
  in_scratch(function(scratch) {
    run_command("example", list(quiet = TRUE, ...), scratch, c(name, "."))
    read <- function(file) read_table(utf8(read_bytes(file.path(scratch, file))))
    lapply(c(sim = "sim.csv", field = "field.csv"), read)
  })
}
