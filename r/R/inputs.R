#' Inputs that are choices, or that vary between groups
#'
#' `level_probabilities()` weighs the levels of the calibration inputs that were named in
#' `categorical` or `integer`. `populations()` describes those that were named in `varying`.
#'
#' @param fit A fit.
#' @param level The probability inside the intervals.
#' @return A data frame, which has no rows if the fit has no such input or no draws.
#'
#'   That of `level_probabilities()` has the `input`, each level's `label`, its `value` in the
#'   draws, and its `prior` and posterior `probability`.
#'
#'   That of `populations()` has the `input`; a `kind`, which is `centre`, `spread`, `new_member`,
#'   or `group` for the `group` that it names; and a `median`, `sd`, `lwr` and `upr`. The spread is
#'   on the logit of the input's range, and the rest in the input's units.
#' @export
level_probabilities <- function(fit) {
  rows <- function(found) lapply(found$levels, c, input = found$input)
  inputs <- jsonlite::parse_json(summary_json(fit))$levels
  records(lapply(inputs, rows), c("input", "label"), c("value", "prior", "probability"))
}

#' @rdname level_probabilities
#' @export
populations <- function(fit, level = 0.95) {
  rows <- function(found) {
    whole <- function(kind) c(found[[kind]], kind = kind)
    member <- function(one) c(one, kind = "group", group = one$name)
    all <- c(lapply(c("centre", "spread", "new_member"), whole), lapply(found$members, member))
    lapply(all, c, input = found$input)
  }
  inputs <- jsonlite::parse_json(summary_json(fit, level))$populations
  records(lapply(inputs, rows), c("input", "kind", "group"), c("median", "sd", "lwr", "upr"))
}

# Lists of rows as one data frame, with these columns.
records <- function(sets, texts, numbers) {
  rows <- unlist(sets, recursive = FALSE)
  column <- function(name, absent) vapply(rows, function(row) c(row[[name]], absent)[1], absent)
  list2DF(c(Map(column, texts, NA_character_), Map(column, numbers, NA_real_)))
}
