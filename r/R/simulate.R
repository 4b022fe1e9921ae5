#' Run a simulator
#'
#' `run_design()` runs a simulator at each row of a design. `campaign()` runs it, fits and repeats,
#' until fresh runs confirm the posterior or the budget is spent.
#'
#' @param design A table with a column for each input, as from [design()].
#' @param simulator A command such as `"model --g {{g}}"`, or a function. A function gets the inputs
#'   as arguments of their names, or else as one list. It returns numbers, or a named vector, list
#'   or data frame of them. `NULL`, `NA` or an error is a failed run.
#' @param field The observations: the responses and the experimental inputs.
#' @param ranges A named list with each calibration input's lower and upper end.
#' @param budget The most runs.
#' @param log The inputs, responses or index to model on a log scale.
#' @param showProgress Whether to show how far the work is.
#' @param ... Flags of `fbc run` or `fbc campaign`, such as `template`, `jobs` or `for_`. With
#'   `out`, each run is saved in that folder as it ends, and the same call goes on from those.
#' @return `run_design()` gives the table of runs that [calibrate()] takes. `campaign()` gives a
#'   fit, which also has that table as `runs`, and as `confirmation` a list whose `confirmed` says
#'   how it ended.
#' @examplesIf nzchar(fbc_path())
#' fall <- function(h, g) sqrt(2 * h / g)
#' run_design(design(list(h = c(1, 4), g = c(6, 14)), runs = 3), fall, returns = "t")
#' field <- data.frame(t = c(0.45, 0.64, 0.78), h = 1:3)
#' campaign(field, list(g = c(6, 14)), 100, fall, noise_sd = 0.01, discrepancy = "none")
#' @export
run_design <- function(design, simulator = NULL, showProgress = interactive(), ...) {
  drive("run", list(design = design, ...), simulator, showProgress, function(folder, said) {
    read_runs(folder)
  })
}

#' @rdname run_design
#' @export
campaign <- function(field, ranges, budget, simulator = NULL, log = NULL,
                     showProgress = interactive(), ...) {
  texts <- range_texts(ranges, intersect(log, names(ranges)))
  flags <- list(field = field, ranges = texts, budget = budget, log = log, ...)
  named <- if (is.function(simulator)) formals(args(simulator))
  if (is.null(flags[["experimental"]]) && all(names(ranges) %in% names(named))) {
    needed <- names(named)[!nzchar(vapply(named, function(default) deparse(default)[1], ""))]
    flags$experimental <- paste(setdiff(needed, c(names(ranges), "seed", "...")), collapse = ",")
  }
  drive("campaign", flags, simulator, showProgress, function(folder, said) {
    fit <- new_fit(file.path(folder, "fit"), said)
    found <- jsonlite::parse_json(utf8(attr(fit, "files")[["fit.json"]]))$confirmation
    fit$confirmation <- c(list(confirmed = is.null(found$doubt)), found)
    fit$runs <- read_runs(folder)
    fit
  })
}

read_runs <- function(folder) {
  read_table(utf8(read_bytes(file.path(folder, "runs.csv"))), "failure__")
}

# Runs the command where the user is, since a simulator's paths start there.
drive <- function(command, flags, simulator, progress, read) {
  # The configuration's own text would lie elsewhere.
  section <- if (is.list(flags[["config"]])) as.list(flags[["config"]][["simulator"]])
  if (is.null(c(simulator, flags[["command"]], flags[["url"]]))) simulator <- section[["command"]]
  if (is.function(simulator)) {
    flags[["function"]] <- paste(names(formals(args(simulator))), collapse = " ")
  } else if (!is.null(simulator)) {
    words <- if (length(simulator) > 1) shQuote(simulator, "sh") else simulator
    flags$command <- paste(words, collapse = " ")
  }
  in_scratch(function(scratch) {
    folder <- if (is.null(flags[["out"]])) file.path(scratch, "out") else absolute(flags[["out"]])
    is_kept <- !is.null(flags[["out"]])
    flags$out <- folder
    said <- run_command(
      command, flags, scratch, progress = progress, home = getwd(), keeps_folder = is_kept,
      simulate = if (is.function(simulator)) function(run) answer(simulator, run)
    )
    read(folder, said)
  })
}

# One run of a function, as the JSON that the command reads. A string is the cause of a failure.
answer <- function(simulator, run) {
  inputs <- stats::setNames(lapply(run$values, function(x) if (is.numeric(x)) as.double(x) else x),
                            unlist(run$names))
  takes <- names(formals(args(simulator)))
  by_name <- all(names(inputs) %in% takes) || "..." %in% takes
  seed <- if ("seed" %in% setdiff(takes, names(inputs))) list(seed = run$seed)
  tryCatch({
    result <- do.call(simulator, c(if (by_name) inputs else list(inputs), seed))
    if (is.null(result)) json_text("it returned NULL") else answer_text(result)
  }, error = function(error) json_text(paste("it raised the error:", conditionMessage(error))))
}

answer_text <- function(result) {
  numbers <- function(values) {
    values <- unlist(values, use.names = FALSE)
    if (!is.numeric(values) && !is.logical(values)) stop("it must return numbers")
    texts <- ifelse(is.finite(values), sprintf("%.17g", as.double(values)), "null")
    paste0("[", paste(texts, collapse = ","), "]")
  }
  if (is.matrix(result) && !is.null(colnames(result))) result <- as.data.frame(unclass(result))
  if (is.null(names(result))) {
    return(numbers(result))
  }
  entries <- paste0(json_text(names(result)), ":", vapply(as.list(result), numbers, ""))
  paste0("{", paste(entries, collapse = ","), "}")
}
