#' The trade between acceptance and the size of prediction sets
#'
#' The feasible rules of SCRC-I that no other beats, by falling acceptance. Choosing one afterwards
#' keeps the guarantee of the binomial and paper rules. `plot()` draws their mean size or, for plain
#' losses, their mean loss.
#'
#' @param object,x A rule from [selective_risk_control()].
#' @param ... See [plot.claimband_result()].
#' @return A data frame of `threshold`, `strict`, `lambda`, `acceptance`, `mean_loss` and
#'   `mean_size`. Where `strict`, a confidence equal to the threshold is referred.
#' @examples
#' book <- synthetic_portfolio(3000)
#' rule <- selective_risk_control(book$y > 10000, -book$x5, alpha = 0.1, min_acceptance = 0.3)
#' pareto_report(rule)
#' plot(rule)
#' @export
pareto_report <- function(object) {
  object <- upgraded(object)
  grid <- object[["grid"]]
  if (is.null(grid)) abort("The Pareto report is for the inductive method.")
  record <- object$record
  passing <- grid_passing(grid, record$rule, record$alpha, record$delta)
  rows <- rev(intersect(grid_reaching(grid, record$min_acceptance), which(rowSums(passing) > 0)))
  rows <- rows[!duplicated(grid$accepted[rows])]
  cells <- cbind(rows, max.col(passing, "first")[rows])
  size <- grid$sizes[cells] / grid$accepted[rows]
  least_before <- c(NA, cummin(size))[seq_along(size)]
  beaten <- least_before <= pmax(size * risk_tolerance, size / risk_tolerance)
  points <- list(
    threshold = score_sign(object) * grid$thresholds[rows], strict = grid$strict[rows],
    lambda = object$lambdas[cells[, 2]],
    acceptance = grid$acceptance[rows], mean_loss = grid$losses[cells] / grid$accepted[rows],
    mean_size = size
  )
  list2DF(lapply(points, `[`, !beaten %in% TRUE))
}

#' @rdname pareto_report
#' @export
plot.selective_risk_control <- function(x, ...) {
  NextMethod()
  invisible(if (is.null(x[["grid"]])) x else pareto_report(x))
}
