# Whether coverage falls short by more than chance allows.

everyone_label <- "All policies"
claimants_label <- "Policies that claim"
sizes_label <- "Policies that claim, with given=\"claim\""

how_fared <- function(y, bounds) {
  list(covered = bounds$lower <= y & y <= bounds$upper, widths = bounds$upper - bounds$lower)
}

# These `rows` of those that `fared` so. `scores` is how many calibration rows set their bounds:
# infinite if unknown, and NULL for no test.
new_cell <- function(section, label, fared, rows, scores, holders = NULL, guaranteed = FALSE) {
  list(section = section, label = label, covered = fared$covered[rows], widths = fared$widths[rows],
       scores = scores, holders = holders[rows], guaranteed = guaranteed)
}

# A row for each cell, of which the first is the whole. `under` marks too little coverage.
coverage_cells <- function(cells, alpha) {
  table <- bound_rows(lapply(cells, cell_figures, alpha))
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

cell_figures <- function(cell, alpha) {
  n <- length(cell$covered)
  share <- sum(cell$covered) / n
  if (!is.null(cell$holders) && share > 0 && share < 1) { # Rows that miss together count as fewer.
    effect <- variance_of_sum(cell$covered - share, cell$holders) / (n * share * (1 - share))
    n <- max(1, floor(n / max(effect, 1) + 1e-6))
  }
  hits <- ceiling(share * n - 1e-6)
  limits <- binomial_interval(hits, n, 0.95)
  list(
    section = cell$section, label = cell$label, n = length(cell$covered), coverage = share,
    low = limits[[1]], high = limits[[2]], mean_width = mean(cell$widths),
    p_value = if (is.null(cell$scores)) NA_real_ else shortfall_chance(hits, n, cell$scores, alpha)
  )
}
