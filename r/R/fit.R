# A fit holds the files of its folder, and what R's users want of them.

fit_files <- c(
  "fit.json", "draws.csv", "summary.csv", "optima.csv", "sites.csv", "data_sim.csv",
  "data_field.csv", "data_noise_covariance.csv", "left_out_runs.csv", "report.html"
)

new_fit <- function(folder, said, is_classic = FALSE) {
  force(said)
  paths <- file.path(folder, fit_files)
  files <- lapply(stats::setNames(paths, fit_files)[file.exists(paths)], read_bytes)
  manifest <- jsonlite::parse_json(utf8(files[["fit.json"]]))
  table <- function(file, labels = NULL) {
    if (!is.null(files[[file]])) read_table(utf8(files[[file]]), labels)
  }
  rename <- function(names) if (is_classic) classic_names(names) else names
  draws <- table("draws.csv")
  statistics <- table("summary.csv", c("parameter", "input"))
  if (!is.null(draws)) {
    names(draws) <- rename(names(draws))
    row.names(statistics) <- statistics$parameter <- rename(statistics$parameter)
  }
  fields <- c(
    classic_fields(draws, statistics, manifest, rename, lapply(
      c(sim = "data_sim.csv", field = "data_field.csv"), function(file) as.matrix(table(file))
    )),
    list(draws = draws, optima = table("optima.csv"), warnings = said$warnings),
    list(sites = if (length(manifest$sites) > 0) table("sites.csv"))
  )
  structure(
    fields, class = "fbc", files = files[!is.null(fields$sites) | names(files) != "sites.csv"],
    columns = manifest$columns, text = said$text, statistics = statistics, is_classic = is_classic
  )
}

# Writes its folder within `scratch`, under this `name`.
unpack <- function(fit, scratch, name = "fit") {
  if (!inherits(fit, "fbc")) refuse("this is no fit; make one with calibrate() or load_fit()")
  folder <- file.path(scratch, name)
  dir.create(folder)
  files <- attr(fit, "files")
  for (file in intersect(names(files), fit_files)) writeBin(files[[file]], file.path(folder, file))
  folder
}

# The table that a command prints about a fit.
ask <- function(fit, command, flags, labels = NULL, warns = TRUE) {
  columns <- attr(fit, "columns")
  labels <- c(labels, names(Filter(Negate(is.null), columns$categorical)))
  labels <- c(labels, columns$observations[["group"]])
  if (length(columns$responses) > 0) labels <- c(labels, "response")
  is_truth <- function(levels) length(levels) > 0 && all(tolower(levels) %in% c("true", "false"))
  # Durations come back in the unit that they were asked in.
  timed <- Filter(function(origin) grepl("P", origin, fixed = TRUE), columns$origins)
  asked <- unlist(lapply(unname(flags), time_units), recursive = FALSE)
  durations <- Map(function(origin, name) c(asked[[name]], "secs")[1], timed, names(timed))
  in_scratch(function(scratch) {
    unpack(fit, scratch)
    text <- run_command(command, flags, scratch, "fit", warns = warns)$text
    truths <- names(Filter(is_truth, columns$categorical))
    read_table(text, labels, names(columns$origins), durations, truths)
  })
}

# What `fbc summary --json` prints.
summary_json <- function(fit, level = NULL) {
  in_scratch(function(scratch) {
    unpack(fit, scratch)
    run_command("summary", list(json = TRUE, level = level), scratch, "fit", warns = FALSE)$text
  })
}
