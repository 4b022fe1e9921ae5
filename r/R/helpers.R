#' Power exponential correlations
#'
#' The correlation of two points is `exp(-sum(theta * abs(x - y)^alpha))`, as in the model.
#'
#' @param X,Y Matrices with a point in each row. Without `Y`, those of `X` are paired.
#' @param theta,alpha The scale and the smoothness: one value, or one for each column.
#' @return A matrix with a row for each point of `X`, and a column for each of `Y`.
#' @examples
#' correlation(matrix(c(0, 0.5, 1)), theta = 1, alpha = 2)
#' @export
correlation <- function(X, Y = NULL, theta, alpha) {
  X <- as.matrix(X)
  Y <- if (is.null(Y)) X else as.matrix(Y)
  if (ncol(Y) != ncol(X) || !all(c(length(theta), length(alpha)) %in% c(1, ncol(X)))) {
    refuse("X and Y need the same columns, and theta and alpha one value or one for each")
  }
  term <- function(k, theta, alpha) theta * abs(outer(X[, k], Y[, k], `-`))^alpha
  unname(exp(-Reduce(`+`, Map(term, seq_len(ncol(X)), theta, alpha))))
}

#' The mode of a sample
#'
#' Cuts the range into equal bins and averages the values in the fullest, as a fit's summary does.
#'
#' @param x Finite numbers.
#' @param breaks The number of bins. By default it follows the Freedman-Diaconis rule.
#' @return A number.
#' @examples
#' pmode(c(0, 4, 4.5, 5, 9), breaks = 3)
#' @export
pmode <- function(x, breaks = NULL) {
  if (length(x) == 0 || !all(is.finite(x)) || isTRUE(breaks < 1)) {
    refuse("pmode needs finite numbers, and at least one bin")
  }
  width <- diff(range(x))
  if (width == 0) {
    return(x[[1]])
  }
  if (is.null(breaks)) breaks <- min(ceiling(width / (2 * stats::IQR(x) / length(x)^(1 / 3))), 1e5)
  bins <- pmin(floor((x - min(x)) / width * breaks), breaks - 1) + 1
  mean(x[bins == which.max(tabulate(bins))])
}
