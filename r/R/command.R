#' Where the command is
#'
#' The package does its work through the command `fbc`. It takes the one that the environment
#' variable `FBC` names, or else the first on the path.
#'
#' @return The command's path, or `""` if there is none.
#' @examples
#' fbc_path()
#' @export
fbc_path <- function() {
  given <- path.expand(Sys.getenv("FBC"))
  if (file.exists(given) && !dir.exists(given)) {
    return(normalizePath(given))
  }
  folders <- strsplit(Sys.getenv("PATH"), .Platform$path.sep, fixed = TRUE)[[1]]
  name <- if (nzchar(given)) given else "fbc"
  paths <- file.path(folders, paste0(name, if (.Platform$OS.type == "windows") ".exe"))
  c(normalizePath(paths[file.access(paths, 1) == 0 & !dir.exists(paths)]), "")[1]
}

refuse <- function(...) {
  stop(errorCondition(paste0(...), class = "fbc_error"))
}

# Calls `work` with a new folder, and then removes that.
in_scratch <- function(work) {
  scratch <- tempfile("fbcr")
  dir.create(scratch)
  on.exit(unlink(scratch, recursive = TRUE))
  work(scratch)
}

# Runs a command in `scratch`, so that its messages call the tables there by short names. No shell
# takes part. Returns what it printed, and its warnings. With a `home` it runs there instead, and
# `simulate` answers its calls for runs.
run_command <- function(command, flags, scratch, operands = NULL, progress = FALSE, warns = TRUE,
                        home = NULL, simulate = NULL, keeps_folder = TRUE) {
  if (!nzchar(fbc_path())) {
    refuse("the command `fbc` was not found; install it, and put it on the path or its own path ",
           "in the variable FBC")
  }
  words <- c(command, flag_words(flags, command, scratch, !is.null(home)))
  words <- c(words, "--messages=json", "--", operands)
  printed <- file.path(scratch, "printed.txt")
  # processx draws a random name, which must not move the user's generator on.
  seed <- globalenv()$.Random.seed
  child <- processx::process$new(
    fbc_path(), words, stdout = printed, stderr = "|", stdin = if (!is.null(simulate)) "|",
    wd = c(home, scratch)[1], encoding = "UTF-8"
  )
  if (!is.null(seed)) assign(".Random.seed", seed, globalenv()) # nolint: object_name_linter.
  on.exit(stop_child(child))
  keeps_folder <- keeps_folder && !"--out=fit" %in% words && !"fit" %in% operands
  heard <- listen(child, progress, keeps_folder, simulate)
  child$wait()
  if (child$get_exit_status() != 0) {
    refuse(failure(heard$errors, child$get_exit_status()))
  }
  for (row in seq_len(if (warns) nrow(heard$warnings) else 0)) {
    entry <- heard$warnings[row, ]
    text <- sprintf("%s [%s]", entry$message, entry$code)
    warning(warningCondition(text, code = entry$code, class = "fbc_warning"))
  }
  list(text = utf8(read_bytes(printed)), warnings = heard$warnings)
}

# After an interruption, the command has a moment to save.
stop_child <- function(child) {
  if (child$is_alive()) {
    child$interrupt()
    if (child$has_input_connection()) close(child$get_input_connection())
    child$wait(1000)
    child$kill()
  }
}

# A pipe takes only so much at once.
send <- function(child, line) {
  rest <- charToRaw(paste0(line, "\n"))
  while (length(rest) > 0 && child$is_alive()) rest <- child$write_input(rest)
}

listen <- function(child, progress, keeps_folder, simulate) {
  heard <- list(errors = NULL, warnings = data.frame(code = character(), message = character()))
  bar <- new_bar(progress)
  on.exit(bar(NULL))
  while (child$is_incomplete_error()) {
    child$poll_io(100)
    for (line in child$read_error_lines()) {
      # A flag that the command does not know is refused in plain text.
      said <- if (startsWith(line, "{")) jsonlite::parse_json(line) else list(message = line)
      if (!identical(said$kind, "run")) bar(said)
      switch(c(said$kind, "error")[1],
        error = heard$errors <- c(heard$errors, said$message),
        warning = heard$warnings <- unique(rbind(heard$warnings, said[c("code", "message")])),
        run = send(child, simulate(said)),
        note = if (keeps_folder || !startsWith(said$message, "Saved")) message(said$message)
      )
    }
  }
  heard
}

# A function that shows a message of progress, and ends its line at anything else.
new_bar <- function(is_shown) {
  is_open <- FALSE
  function(said) {
    is_progress <- is_shown && identical(said$kind, "progress")
    if (is_progress) {
      share <- 100 * said$done / max(said$total, 1)
      message(sprintf("\r%s: %3.0f%%", said$stage, share), appendLF = FALSE)
    } else if (is_open) {
      message("\r", appendLF = FALSE)
    }
    is_open <<- is_progress
  }
}

failure <- function(lines, status) {
  lines <- lines[nzchar(lines) & cumsum(grepl("^(Usage:|For more)", lines)) == 0]
  if (length(lines) == 0) {
    return(sprintf("the command `fbc` was stopped, with status %d", status))
  }
  sub("^error: ", "", paste(lines, collapse = "\n"))
}
