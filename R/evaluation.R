#' Evaluate intervals
#'
#' Coverage, width and interval score, beside those of the no-model interval. That gives every
#' policy the range from 0 to the conformal `1 - alpha` quantile of the `reference` outcomes. It
#' covers as often as any method, so width alone proves little.
#'
#' @param y The outcomes that the intervals are for.
#' @param intervals A data frame with `lower` and `upper`, as [predict()] returns.
#' @param alpha The level that the intervals were made for: by default the one they record, else
#'   0.1.
#' @param by A label for each row. The result then has rows for all policies and for each group.
#' @param counts Claim counts, to count nil claims among the claimants. By default a claimant has
#'   `y > 0`.
#' @param reference Earlier outcomes, such as those of training. By default `y`, which flatters the
#'   no-model interval.
#' @param confidence The level of the exact (Clopper-Pearson) interval around each coverage.
#' @param baseline `"central"` makes the no-model interval leave `alpha / 2` in each tail: the fair
#'   comparison for intervals that do.
#' @return A data frame with a `model` and a `no model` row, and columns `n`, `coverage`,
#'   `coverage_low`, `coverage_high`, `mean_width`, `interval_score` (the width, plus `2 / alpha`
#'   times the distance outside; lower is better), `claimants` and `claimant_coverage`.
#' @examples
#' book <- synthetic_portfolio(900)
#' fit <- two_stage_oob(y ~ ., book[1:600, ], counts = "d", n_trees = 50, seed = 1)
#' new <- book[601:900, ]
#' evaluate_intervals(new$y, predict(fit, new), by = new$x2 > 5, reference = book$y[1:600])
#' @export
evaluate_intervals <- function(y, intervals, alpha = NULL, by = NULL, counts = NULL,
                               reference = NULL, confidence = 0.95, baseline = "upper") {
  frame <- as_frame(intervals)
  bounds <- read_bounds(frame)
  alpha <- interval_level(alpha, attr(intervals, "alpha", exact = TRUE))
  check_alpha(confidence, "confidence")
  outcomes <- as_vector(y, frame, "y")
  claims <- if (is.null(counts)) outcomes else read_counts(counts, frame)
  refuse_amount_without_claim(outcomes, claims, row_labels(frame), describe(y, "y"))
  earlier <- outcomes
  if (!is.null(reference)) {
    earlier <- as_vector(reference, data.frame(row = seq_len(NROW(reference))), "reference")
  }
  central <- check_choice("baseline", baseline, c("upper", "central")) == "central"
  high <- no_model_bound(earlier, if (central) alpha / 2 else alpha)
  low <- if (central && high < Inf) -no_model_bound(-earlier, alpha / 2) else 0

  summarise <- function(rows) {
    figures <- function(lower, upper) {
      interval_figures(outcomes[rows], lower, upper, claims[rows] > 0, alpha, confidence)
    }
    both <- rbind(figures(bounds$lower[rows], bounds$upper[rows]), figures(low, high))
    cbind(interval = c("model", "no model"), both)
  }
  overall <- summarise(seq_along(outcomes))
  if (is.null(by)) return(overall)
  groups <- factorize(as_series(by, frame, "by"))
  members <- split(seq_along(outcomes), groups$codes)
  labels <- level_labels(groups$labels)[as.integer(names(members))]
  cbind(
    group = rep(c(unused_name("(all)", groups$labels), labels), each = 2),
    do.call(rbind, c(list(overall), lapply(unname(members), summarise)))
  )
}

no_model_bound <- function(earlier, alpha) {
  if (length(earlier) >= scores_needed(alpha)) return(score_threshold(sort(earlier), alpha))
  warn(
    sprintf("At alpha = %g the no-model interval needs at least ", alpha), scores_needed(alpha),
    " outcomes, but there are ", length(earlier), "; it is infinite. The model's figures stand."
  )
  Inf
}

interval_figures <- function(y, lower, upper, claimed, alpha, confidence) {
  covered <- lower <= y & y <= upper
  n <- length(y)
  hits <- sum(covered)
  tail <- (1 - confidence) / 2
  outside <- pmax(lower - y, 0) + pmax(y - upper, 0)
  data.frame(
    n = n,
    coverage = hits / n,
    coverage_low = stats::qbeta(tail, hits, n - hits + 1),
    coverage_high = stats::qbeta(1 - tail, hits + 1, n - hits),
    mean_width = mean(upper - lower),
    interval_score = mean(upper - lower + 2 / alpha * outside),
    claimants = sum(claimed),
    claimant_coverage = mean(covered[claimed])
  )
}

read_bounds <- function(frame) {
  absent <- setdiff(c("lower", "upper"), names(frame))
  if (length(absent) > 0) abort("The intervals lack columns: ", listing(absent, quote = TRUE), ".")
  if (nrow(frame) == 0) abort("There are no intervals to evaluate.")
  rows <- row_labels(frame)
  lower <- as_vector("lower", frame, "lower", allow_negative = TRUE)
  upper <- as_numbers(frame$upper, rows, "upper")
  refuse_rows(is.na(upper), rows, "upper is missing")
  refuse_rows(lower > upper, rows, "lower is above upper")
  list(lower = lower, upper = upper)
}

interval_level <- function(alpha, recorded) {
  if (is.null(alpha)) return(recorded %||% 0.1)
  check_alpha(alpha)
  if (!is.null(recorded) && abs(alpha - recorded) > 1e-9 * recorded) {
    abort(sprintf("The intervals were made for alpha = %g, not %g.", recorded, alpha))
  }
  alpha
}
