# From conformity scores to a threshold: the one conformal rank.

# alpha * (n + 1) is often a whole number that floating point misses, as 0.29 * 100 is.
rank_slack <- 1e-9

check_alpha <- function(alpha, name = "alpha", usual = 0.1) {
  if (!is_number(alpha) || alpha <= 0 || alpha >= 1) {
    abort(
      name, " must be a number between 0 and 1, such as ", usual, ", not ", show_value(alpha), "."
    )
  }
  alpha
}

# ceiling((1 - alpha) * (n + 1)), which exceeds n when n scores are too few for alpha.
conformal_rank <- function(n, alpha) {
  max(1, n + 1 - floor(check_alpha(alpha) * (n + 1) + rank_slack))
}

scores_needed <- function(alpha) max(1, ceiling((1 - rank_slack) / check_alpha(alpha)) - 1)

# The least rank that covers under 1 - alpha with probability at most delta; n + 1 if none does.
# Among independent scores, rank k covers a Beta(k, n + 1 - k) share (Vovk, 2012).
confident_rank <- function(n, alpha, delta) {
  short <- 0
  enough <- n + 1
  while (enough - short > 1) {
    k <- (short + enough) %/% 2
    suffices <- stats::pbeta(1 - alpha, k, n + 1 - k) <= delta * (1 + rank_slack)
    if (suffices) enough <- k else short <- k
  }
  enough
}

# Which of n scores is the threshold, for one of the `tails` that share an interval's alpha.
# `rounded_rank` takes the nearest rank, as Graziadei et al.'s scripts do. `delta` is the chance
# allowed that this very threshold covers under 1 - alpha.
new_level <- function(alpha, tails = 1, rounded_rank = FALSE, delta = NULL) {
  list(alpha = alpha, tails = tails, rounded_rank = rounded_rank, delta = delta)
}

# Above n when n scores are too few.
level_rank <- function(level, n) {
  rank <- conformal_rank(n, level$alpha)
  if (!is.null(level$delta)) return(max(rank, confident_rank(n, level$alpha, level$delta)))
  if (level$rounded_rank && rank <= n) max(1, round((1 - level$alpha) * (n + 1))) else rank
}

level_pick <- function(ascending, level) {
  rank <- level_rank(level, length(ascending))
  if (rank > length(ascending)) Inf else ascending[[rank]]
}

# The alpha at which a score passes the threshold, if `above` of n are at least as high.
level_p_values <- function(level, above, n) {
  plain <- (above + 1) / (n + 1)
  if (is.null(level$delta)) return(plain)
  pmax(plain, stats::qbeta(level$delta, above + 1, pmax(n - above, 1), lower.tail = FALSE))
}

# How a warning of too few scores begins.
level_needs <- function(level) {
  alpha <- level$alpha
  surely <- !is.null(level$delta)
  least <- if (surely) ceiling(log(level$delta * (1 + rank_slack)) / log1p(-alpha))
  paste0(
    if (level$tails > 1) sprintf("Each tail takes half of alpha = %g, and ", 2 * alpha),
    sprintf("alpha = %g", alpha), if (surely) " at this confidence",
    sprintf(" needs at least %.0f calibration scores", max(scores_needed(alpha), least))
  )
}

warn_if_few <- function(level, n) {
  if (level_rank(level, n) > n) {
    warn(
      "too_few_scores",
      level_needs(level), ", but there are ", n, "; the upper bound is infinite."
    )
  }
}

score_threshold <- function(ascending, alpha, rounded_rank = FALSE) {
  level <- new_level(alpha, rounded_rank = rounded_rank)
  warn_if_few(level, length(ascending))
  level_pick(ascending, level)
}

# Widened by a few units in the last place, so that outcomes tied at the threshold fall inside.
half_widths <- function(threshold, spread) threshold * spread * (1 + 4 * .Machine$double.eps)

# 0.95 is far more often a coverage, typed in alpha's place, than a wish for 5% intervals.
warn_if_reversed <- function(alpha) {
  if (alpha > 0.5) {
    warn(
      "alpha_reversed",
      sprintf("alpha = %g is the share allowed to go wrong. ", alpha),
      sprintf("For %g%% to go right, give alpha = %g.", 100 * alpha, 1 - alpha)
    )
  }
  alpha
}
