# Tables to and from CSV text. What the text means is for the command's reader alone.

read_bytes <- function(path) {
  readBin(path, "raw", file.size(path))
}

utf8 <- function(bytes) {
  text <- rawToChar(bytes)
  Encoding(text) <- "UTF-8"
  text
}

write_file <- function(text, folder, name) {
  writeBin(charToRaw(enc2utf8(text)), file.path(folder, name))
  name
}

# Numbers get the fewest digits that R reads back as the same. R may read a number a bit amiss, and
# this gives the command the text that it was read from.
cell_text <- function(values) {
  if (inherits(values, "POSIXt")) {
    values <- as.POSIXct(values)
    seconds <- if (all(as.numeric(values) %% 1 == 0, na.rm = TRUE)) "%S" else "%OS6"
    return(format(values, paste0("%Y-%m-%dT%H:%M:", seconds, "Z"), tz = "UTC"))
  }
  if (!is.double(values) || inherits(values, c("Date", "integer64"))) {
    return(enc2utf8(as.character(values)))
  }
  values <- as.vector(unclass(values))
  text <- sprintf("%.15g", values)
  for (digits in 16:17) {
    amiss <- which(is.finite(values) & suppressWarnings(as.numeric(text)) != values)
    text[amiss] <- sprintf("%.*g", digits, values[amiss])
  }
  text
}

quoted <- function(text) {
  ifelse(is.na(text), "NA", paste0('"', gsub('"', '""', text, fixed = TRUE), '"'))
}

columns_of <- function(table, name) {
  if (is.atomic(table) && length(dim(table)) == 2) {
    return(stats::setNames(lapply(seq_len(ncol(table)), function(k) table[, k]), colnames(table)))
  }
  # A point with names is a row, and any other vector is a column.
  is_row <- name == "at" && !is.null(names(table))
  if (is.list(table) || is_row) as.list(table) else list(table)
}

csv_text <- function(table, name) {
  columns <- columns_of(table, name)
  is_plain <- function(own) {
    (is.atomic(own) || inherits(own, "POSIXlt")) && length(own) == NROW(own)
  }
  if (!all(vapply(columns, is_plain, TRUE)) || length(unique(vapply(columns, NROW, 1))) != 1) {
    refuse("`", name, "` must be a path, or a table whose columns have one value in each row")
  }
  cells <- function(own) {
    if (is.character(own) || is.factor(own)) quoted(cell_text(own)) else cell_text(own)
  }
  # Names that are all numbers would be read as a row. Without a header, a comma may be a decimal.
  has_header <- anyNA(suppressWarnings(as.numeric(names(columns))))
  header <- if (has_header) paste(quoted(enc2utf8(names(columns))), collapse = ",")
  rows <- do.call(paste, c(unname(lapply(columns, cells)), sep = if (has_header) "," else "\t"))
  paste0(c(header, rows), "\n", collapse = "")
}

# A table that the command has written, with these columns of text and of dates.
read_table <- function(text, labels = NULL, dates = NULL) {
  # It puts an apostrophe before text that a spreadsheet would take for a formula.
  bare <- function(own) sub("^'([-=+@\t\r])", "\\1", own)
  cells <- utils::read.csv(
    text = text, header = FALSE, colClasses = "character", na.strings = NULL, encoding = "UTF-8"
  )
  header <- bare(unlist(cells[1, ], use.names = FALSE))
  # An input gains `_input` where one of the command's own columns has its name.
  as_written <- function(names) {
    longer <- sprintf("%s_input", names)
    c(names[!longer %in% header], longer[longer %in% header])
  }
  labels <- c(as_written(labels), intersect(labels, "response"))
  dates <- as_written(dates)
  column <- function(name, own) {
    own <- bare(own[-1])
    own[own %in% c("", "NA")] <- NA
    if (name %in% dates && all(grepl("^[0-9]{4}-", own[!is.na(own)]))) {
      if (all(nchar(own) == 10, na.rm = TRUE)) as.Date(own) else as_times(own)
    } else if (name %in% labels) {
      own
    } else {
      numbers <- suppressWarnings(as.numeric(own))
      if (identical(is.na(numbers), is.na(own))) numbers else own
    }
  }
  list2DF(Map(column, header, cells))
}

as_times <- function(text) {
  text <- sub("Z$", "", sub("T", " ", text, fixed = TRUE))
  as.POSIXct(paste0(text, substring(" 00:00:00", nchar(text) - 9)), tz = "UTC")
}
