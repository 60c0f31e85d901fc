# Weights for calibration rows that are not quite like the new policies.

# Weights come from the user, from `half_life`, or from `like`.
weight_kinds <- c("given", "age", "estimated")

# A factor of more levels has too few rows in each to be matched.
raking_most_levels <- 30
# Numeric predictors are binned into quintiles.
raking_bands <- 5
# Passes of iterative proportional fitting, which usually settles in a few.
raking_rounds <- 30
# Added to each of the target's counts, so that no row's weight is zero.
raking_pseudo_count <- 0.5
# The share of the new book that may lie where no calibration row does, without a warning.
raking_unmatched_share <- 0.01
# An effective sample this large needs no warning, however many rows it came from.
raking_ample_rows <- 1000

# The largest is 1, which is also the weight of a new row.
new_weights <- function(kind, values) {
  if (all(values == 0)) abort("The weights are all zero.")
  if (effective_size(values) < min(raking_ample_rows, length(values) / 2)) {
    warn(
      "few_effective_rows",
      "The weights leave an effective sample of ", with_commas(effective_size(values)), " of ",
      with_commas(length(values)), " rows, so the intervals will be noisy or wide."
    )
  }
  list(kind = kind, values = values / max(values))
}

# How many equal rows would be as informative (Kish).
effective_size <- function(values) sum(values)^2 / sum(values^2)

weigh_rows <- function(object, policies, weights, half_life, like) {
  if (!is.null(like)) {
    return(new_weights("estimated", raked(policies$clean, policies_of(object, like)$clean)))
  }
  if (!is.null(weights)) return(new_weights("given", as_vector(weights, policies$raw, "weights")))
  if (is.null(half_life)) return(NULL)
  times <- period_times(index_periods(object$index, policies$raw))
  new_weights("age", 0.5^((max(times) - times) / check_positive("half_life", half_life)))
}

# For each predictor, the `counts` of rows in each level, or between the `edges` of its quintiles or
# of its few values. A factor with very many levels is left out.
margins_of <- function(clean) {
  kept <- vapply(clean, nlevels, 0) <= raking_most_levels
  unname(Map(function(name, column) {
    ranks <- 1 + (seq_len(raking_bands - 1) * length(column)) %/% raking_bands
    edges <- if (!is.factor(column)) unique(sort(column)[ranks])
    if (!is.null(edges) && length(unique(column)) %in% 2:(2 * raking_bands)) {
      edges <- sort(unique(column))[-1]
    }
    margin <- list(name = name, edges = edges)
    cells <- max(nlevels(column), length(edges) + 1)
    c(margin, list(counts = tabulate(margin_codes(margin, clean), cells)))
  }, names(clean)[kept], clean[kept]))
}

margin_codes <- function(margin, clean) {
  column <- clean[[margin$name]]
  if (is.null(margin$edges)) as.integer(column) else 1L + findInterval(column, margin$edges)
}

# Weights that give every predictor the `target`'s shares, by iterative proportional fitting.
raked <- function(clean, target) {
  margins <- margins_of(clean)
  if (length(margins) == 0) {
    abort("like needs a model that knows its predictors; give weights instead.")
  }
  wanted <- lapply(margins, function(margin) {
    counts <- tabulate(margin_codes(margin, target), length(margin$counts))
    if (sum(counts[margin$counts == 0]) > raking_unmatched_share * nrow(target)) {
      warn(
        "different_mix",
        "The new book has values of '", margin$name, "' that no weighting of these rows gives."
      )
    }
    codes <- margin_codes(margin, clean)
    list(codes = match(codes, sort(unique(codes))), counts = counts[codes] + raking_pseudo_count)
  })
  weights <- rep(1, nrow(clean))
  for (each in rep(wanted, raking_rounds)) {
    weights <- weights * each$counts / rowsum(weights, each$codes)[each$codes]
  }
  weights
}
