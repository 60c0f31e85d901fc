# From conformity scores to a threshold: the one conformal rank.

# alpha * (n + 1) is often a whole number that floating point misses, as 0.29 * 100 is.
rank_slack <- 1e-9

check_alpha <- function(alpha, name = "alpha") {
  if (!is_number(alpha) || alpha <= 0 || alpha >= 1) {
    abort(name, " must be a number between 0 and 1, such as 0.1, not ", show_value(alpha), ".")
  }
  alpha
}

# ceiling((1 - alpha) * (n + 1)), which exceeds n when n scores are too few for alpha.
conformal_rank <- function(n, alpha) {
  max(1, n + 1 - floor(check_alpha(alpha) * (n + 1) + rank_slack))
}

scores_needed <- function(alpha) max(1, ceiling((1 - rank_slack) / check_alpha(alpha)) - 1)

# Which of n scores is the threshold, for one of the `tails` that share an interval's alpha.
# `rounded_rank` takes the nearest rank, as Graziadei et al.'s scripts do.
new_level <- function(alpha, tails = 1, rounded_rank = FALSE) {
  list(alpha = alpha, tails = tails, rounded_rank = rounded_rank)
}

# Above n when n scores are too few.
level_rank <- function(level, n) {
  rank <- conformal_rank(n, level$alpha)
  if (level$rounded_rank && rank <= n) max(1, round((1 - level$alpha) * (n + 1))) else rank
}

level_pick <- function(ascending, level) {
  rank <- level_rank(level, length(ascending))
  if (rank > length(ascending)) Inf else ascending[[rank]]
}

# The alpha at which a score passes the threshold, if `above` of n are at least as high.
level_p_values <- function(level, above, n) (above + 1) / (n + 1)

# How a warning of too few scores begins.
level_needs <- function(level) {
  alpha <- level$alpha
  paste0(
    if (level$tails > 1) sprintf("Each tail takes half of alpha = %g, and ", 2 * alpha),
    sprintf("alpha = %g needs at least %.0f calibration scores", alpha, scores_needed(alpha))
  )
}

warn_if_few <- function(level, n) {
  if (level_rank(level, n) > n) {
    warn(level_needs(level), ", but there are ", n, "; the upper bound is infinite.")
  }
}

score_threshold <- function(ascending, alpha, rounded_rank = FALSE) {
  level <- new_level(alpha, rounded_rank = rounded_rank)
  warn_if_few(level, length(ascending))
  level_pick(ascending, level)
}

# Widened by a few units in the last place, so that outcomes tied at the threshold fall inside.
half_widths <- function(threshold, spread) threshold * spread * (1 + 4 * .Machine$double.eps)
