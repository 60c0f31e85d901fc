# SCRC-T (arXiv:2512.12844): each new risk is ranked among the calibration rows.

# A risk is accepted from `threshold` up. One above it pushes the calibration row there out, so
# `above` and `tied` each have their own position of lambda.
new_ranking <- function(confidence, losses, alpha, min_acceptance) {
  if (ncol(losses) == 1) abort("SCRC-T needs losses with a grid of lambda; use SCRC-I or SCoRE.")
  padded <- c(Inf, sort(confidence, decreasing = TRUE), -Inf)
  rank <- max(1, lenient_ceiling(min_acceptance * (length(confidence) + 1)))
  smallest_lambda <- function(cut) {
    # The paper allows ceiling((N + 1) * alpha) - 1, which can exceed the guarantee.
    kept <- losses[confidence >= cut, , drop = FALSE]
    min(which(colSums(kept) + 1 <= (nrow(kept) + 1) * alpha * risk_tolerance), ncol(losses))
  }
  cut <- padded[[rank + 1]]
  list(threshold = cut, above = smallest_lambda(padded[[rank]]), tied = smallest_lambda(cut))
}

# What the ranking finds, as entries of the rule's record.
test_ranking <- function(ranking, losses, lambdas, alpha) {
  worst <- max(losses[, ncol(losses)])
  if (worst > alpha * risk_tolerance) {
    return(list(feasible = FALSE, nearest_alpha = if (worst < 1) worst))
  }
  list(
    feasible = TRUE, threshold = ranking$threshold, strict = FALSE,
    lambda = lambdas[[ranking$above]]
  )
}
