# Whether coverage falls short by more than chance allows.

everyone_label <- "All policies"
claimants_label <- "Policies that claim"
sizes_label <- "Claims, in the intervals given a claim"
by_holder_label <- ", each holder weighing the same"

# A count that is whole but for rounding stays whole.
count_rounding <- 1e-6

# With two `tails`, each side of an interval has its own half of alpha, so those `above` are noted.
how_fared <- function(y, bounds, tails = 1) {
  list(covered = bounds$lower <= y & y <= bounds$upper, widths = bounds$upper - bounds$lower,
       above = if (isTRUE(tails == 2)) y > bounds$upper)
}

# These `rows` of those that `fared` so. `scores` is how many calibration rows set their bounds:
# infinite if unknown, and NULL for no test.
new_cell <- function(section, label, fared, rows, scores, holders = NULL, guaranteed = FALSE,
                     weights = NULL) {
  list(section = section, label = label, covered = fared$covered[rows], widths = fared$widths[rows],
       scores = scores, holders = holders[rows], guaranteed = guaranteed,
       above = fared$above[rows], weights = weights[rows])
}

# A row for each cell, of which the first is the whole. `under` marks too little coverage.
# Where each side has its own half of alpha, `side` is the one with more misses, and `outside` is
# their share.
coverage_cells <- function(cells, alpha) {
  # A fleet that fills a segment hides its own miss, so segments take the whole's correlation.
  pooled <- miss_correlation(cells[[1]])
  table <- bound_rows(lapply(cells, function(cell) {
    cell_figures(cell, alpha, if (cell$section == "Overall") miss_correlation(cell) else pooled)
  }))
  table$under <- failed_tests(table$p_value, 1)
  table$guaranteed <- vapply(cells, `[[`, NA, "guaranteed")
  table
}

# Lists of single values as a data frame; far quicker than rbind().
bound_rows <- function(rows) {
  list2DF(sapply(names(rows[[1]]), function(name) unname(sapply(rows, `[[`, name)),
                 simplify = FALSE))
}

# Which tests fail, by Holm's (1979) rule, with a chance of at most 5% that any does so falsely. The
# first `whole` tests have half of that to themselves, so that what is said of all policies does not
# depend on how many segments are tested beside them. NA is no test.
failed_tests <- function(p_values, whole) {
  parts <- split(p_values, seq_along(p_values) > whole)
  (unlist(lapply(parts, stats::p.adjust, "holm"), use.names = FALSE) <= 0.025) %in% TRUE
}

# The chance that a sound model covers at most `hits` of n new policies. The threshold of rank k
# among its calibration `scores` covers a Beta share, so the hits are beta-binomial. They are at
# most h just when at most h of the k + h lowest of all scores are new.
shortfall_chance <- function(hits, n, scores, alpha) {
  if (is.infinite(scores)) return(stats::pbinom(hits, n, 1 - alpha))
  size <- floor(scores + 1e-6)
  rank <- conformal_rank(size, alpha)
  if (rank > size) 1 else stats::phyper(hits, n, size, rank + hits)
}

# The Clopper-Pearson interval for a proportion.
binomial_interval <- function(hits, n, confidence) {
  tail <- (1 - confidence) / 2
  c(stats::qbeta(tail, hits, n - hits + 1), stats::qbeta(1 - tail, hits + 1, n - hits))
}

# Estimated from the residuals themselves, with each holder's added up first.
variance_of_sum <- function(residuals, holders) {
  sum((if (is.null(holders)) residuals else rowsum(residuals, holders))^2)
}

# How far one holder's rows miss together, erring high where few holders have several rows.
miss_correlation <- function(cell) {
  if (is.null(cell$holders)) return(0)
  share <- mean(cell$covered)
  misses <- cell$covered - share
  sums <- rowsum(cbind(1, misses, misses^2), cell$holders)
  sums <- sums[sums[, 1] > 1, , drop = FALSE]
  spread <- share * (1 - share) * sum(sums[, 1] - 1)
  estimate <- if (spread > 0) sum((sums[, 2]^2 - sums[, 3]) / sums[, 1]) / spread else 0
  min(max(estimate, 0) + 1 / (nrow(sums) + 1), 1)
}

# The `share` of hits, and the `hits` among as many independent `rows` as these are worth.
tally_hits <- function(cell, hit, correlation) {
  weights <- cell$weights %||% rep(1, length(hit))
  share <- sum(weights * hit) / sum(weights)
  variance <- (1 - correlation) * sum(weights^2) +
    correlation * variance_of_sum(weights, cell$holders)
  if (!is.null(cell$holders) && any(hit) && !all(hit)) {
    seen <- variance_of_sum(weights * (hit - share), cell$holders) / (share * (1 - share))
    variance <- max(variance, seen)
  }
  rows <- max(1, floor(sum(weights)^2 / variance + count_rounding))
  list(share = share, hits = ceiling(share * rows - count_rounding), rows = rows)
}

cell_figures <- function(cell, alpha, correlation) {
  both <- tally_hits(cell, cell$covered, correlation)
  limits <- binomial_interval(both$hits, both$rows, 0.95)
  figures <- list(
    section = cell$section, label = cell$label, n = length(cell$covered), coverage = both$share,
    low = limits[[1]], high = limits[[2]], mean_width = mean(cell$widths), p_value = NA_real_,
    side = "", outside = 1 - both$share
  )
  if (is.null(cell$scores)) return(figures)
  chance <- function(tally, alpha) shortfall_chance(tally$hits, tally$rows, cell$scores, alpha)
  if (is.null(cell$above)) return(replace(figures, "p_value", chance(both, alpha)))
  # An empty lower side must not hide a crowded upper one, so each is tested against its own half.
  sides <- list(above = cell$above, below = !cell$covered & !cell$above)
  tallies <- lapply(sides, function(missed) tally_hits(cell, !missed, correlation))
  worse <- if (tallies$below$share < tallies$above$share - count_rounding) "below" else "above"
  p_value <- min(2 * vapply(tallies, chance, 0, alpha / 2), 1)
  replace(figures, c("p_value", "side", "outside"),
          list(p_value, worse, 1 - tallies[[worse]]$share))
}
