#' The synthetic portfolio of Graziadei et al.
#'
#' Counts are zero-inflated Poisson and depend on `x1`. Severity is exponential with mean
#' `4 * exp(x2) + sin(x3 * x4) + 5 * x5^3`, and 0 without a claim. The defaults give the paper's own
#' rows, and the same rows as Python's `synthetic_portfolio()`.
#'
#' @param n The number of policies.
#' @param seed The seed, which leaves your random stream untouched; `NULL` draws from that stream.
#' @return A data frame of predictors `x1` to `x10`, the claim count `d` and the severity `y`.
#' @examples
#' synthetic_portfolio(5)
#' @export
synthetic_portfolio <- function(n = 10000, seed = 42) {
  check_whole("n", n, 1)
  with_seed(seed, {
    book <- as.data.frame(matrix(10 * stats::runif(10 * n), n))
    names(book) <- paste0("x", 1:10)
    open <- stats::runif(n) <= 0.5
    book$d <- stats::rpois(n, exp(0.01 * book$x1)) * open
    mean <- 4 * exp(book$x2) + sin(book$x3 * book$x4) + 5 * book$x5^3
    book$y <- stats::rexp(n, 1 / mean) * (book$d > 0)
    book
  })
}
