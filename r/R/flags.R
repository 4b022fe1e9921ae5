table_flags <- c(
  "sim", "field", "at", "against", "candidates", "outputs", "noise_covariance", "noise_sd", "design"
)
switches <- c(
  "force", "quiet", "modular", "full", "clip", "by_position", "surrogate", "scores", "csv",
  "summary", "no_refit", "choices", "json", "all", "evidence", "groups"
)

# The command's words for a named list. Tables and a configuration are written to `scratch`. A path
# in `I()` lies there already. A command that `is_elsewhere` gets their whole paths.
flag_words <- function(flags, command, scratch, is_elsewhere = FALSE) {
  flags <- Filter(Negate(is.null), flags)
  if (length(flags) > 0 && !all(nzchar(c(names(flags), "")[seq_along(flags)]))) {
    refuse("each further argument needs a name, which is that of the command's flag")
  }
  write <- function(text, name) {
    write_file(text, scratch, name)
    if (is_elsewhere) file.path(scratch, name) else name
  }
  one <- function(name, value) {
    flag <- paste0("--", gsub("[_.]", "-", sub("_$", "", name)))
    if (name %in% switches) {
      if (!isTRUE(value) && !isFALSE(value)) refuse("`", name, "` must be TRUE or FALSE")
      return(if (value) flag)
    }
    is_table <- name %in% table_flags || (name == "sites" && command == "design")
    paste0(flag, "=", as_system(flag_value(name, value, is_table, write)))
  }
  as.character(unlist(Map(one, names(flags), flags), use.names = FALSE))
}

# A value for each time that the flag is given.
repeated_values <- function(name, value) {
  if (name %in% c("template", "copy")) {
    absolute_each(value)
  } else if (name != "label" && is.null(names(value))) {
    unlist(value)
  } else {
    paste0(cell_text(names(value)), "=", cell_text(unlist(value)))
  }
}

flag_value <- function(name, value, is_table, write) {
  if (name %in% c("template", "copy", "label", "extract", "quantity", "for", "for_")) {
    repeated_values(name, value)
  } else if (name == "vary") {
    conditions(value, write)
  } else if (is_by_response(name, value)) {
    listed(value)
  } else if (is_text(value) && (is_table || name %in% c("config", "out", "surrogates", "plot"))) {
    if (inherits(value, "AsIs")) unclass(value) else absolute(value)
  } else if (is_table) {
    write(frame_text(value, name), name)
  } else if (name == "config") {
    write(toml_text(value), "config.toml")
  } else {
    listed(unname(value))
  }
}

# The values of `--vary`. A vector or a table is one to draw rows from.
conditions <- function(value, write) {
  if (!is.null(dim(value))) {
    value <- stats::setNames(list(value), paste(colnames(value), collapse = ","))
  }
  if (is.null(names(value))) refuse("each condition in `vary` needs a name")
  one <- function(name, source, file) {
    if (is_text(source)) {
      if (file.exists(as_system(source))) absolute(source) else source
    } else if (is.null(dim(source)) && length(source) == 1) {
      cell_text(source)
    } else {
      table <- if (is.null(dim(source))) stats::setNames(list(source), name) else source
      write(frame_text(table, "vary"), file)
    }
  }
  sources <- Map(one, names(value), as.list(value), paste0("vary", seq_along(value)))
  paste0(as_utf8(names(value)), "=", unlist(sources))
}

is_by_response <- function(name, value) {
  name %in% c("bias_sd", "tolerance", "noise") || (name == "noise_sd" && is_sd(value))
}

is_text <- function(value) {
  is.character(value) && length(value) == 1 && is.null(dim(value))
}

# Whether it gives the noise as the flag's own text does, and not as a table or a file.
is_sd <- function(value) {
  if (is_text(value) && is.null(names(value))) {
    return(!file.exists(as_system(value)))
  }
  is.null(dim(value)) && all(lengths(value) == 1) && (length(value) == 1 || !is.null(names(value)))
}

listed <- function(values) {
  word <- function(item) if (is.logical(item)) tolower(item) else cell_text(item)
  keys <- if (!is.null(names(values))) paste0(as_utf8(names(values)), "=")
  paste0(keys, vapply(as.list(values), word, ""), collapse = ",")
}

absolute <- function(path) {
  path <- path.expand(as_system(path))
  if (grepl("^([/\\\\]|[A-Za-z]:)", path)) path else file.path(getwd(), path)
}

absolute_each <- function(paths) {
  vapply(unlist(paths), absolute, "", USE.NAMES = FALSE)
}

toml_text <- function(config) {
  if (!is.list(config)) refuse("`config` must be a path or a list")
  # Its files are where the user is, and not beside the text.
  files <- list(c("columns", "outputs"), c("model", "noise_covariance"), c("model", "noise_sd"))
  for (key in files) {
    value <- as.list(config[[key[1]]])[[key[2]]]
    is_file <- is_text(value) && (key[2] == "outputs" || file.exists(as_system(value)))
    if (is_file) config[[key[1]]][[key[2]]] <- absolute(value)
  }
  for (key in intersect(c("template", "copy", "instructions"), names(config[["simulator"]]))) {
    config[["simulator"]][[key]] <- absolute_each(config[["simulator"]][[key]])
  }
  paste0(toml_pairs(config), "\n", collapse = "")
}

# In TOML these keys take an array, though R's may have one element.
toml_arrays <- c("experimental", "calibration", "constraints")

# With these, one named value is a table.
toml_keys <- c("noise", "noise_sd", "bias_sd", "init", "extract")

toml_pairs <- function(entries) {
  entries <- Filter(Negate(is.null), as.list(entries))
  pair <- function(key, value) {
    # A number that was picked from a named vector keeps its name.
    is_picked <- is.atomic(value) && length(value) == 1 && !any(c(key, names(value)) %in% toml_keys)
    if (is_picked) value <- unname(value)
    is_array <- key %in% toml_arrays && is.character(value)
    paste(toml_value(key), "=", toml_value(if (is_array) as.list(value) else value))
  }
  unlist(Map(pair, names(entries), entries), use.names = FALSE)
}

toml_value <- function(value) {
  if (!is.null(names(value)) || identical(value, list())) {
    paste0("{ ", paste(toml_pairs(value), collapse = ", "), " }")
  } else if (is.list(value) || length(value) != 1) {
    paste0("[", paste(vapply(as.list(value), toml_value, ""), collapse = ", "), "]")
  } else if (is.na(value)) {
    refuse("the configuration has a missing value")
  } else if (is.numeric(value) || is.logical(value)) {
    tolower(cell_text(value))
  } else {
    json_text(as.character(value))
  }
}
