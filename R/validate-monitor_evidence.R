# Evidence of a change, which may be looked at after every batch.
#
# Each comparison is a two-by-two table of a batch against all earlier rows. If nothing has changed,
# its count is hypergeometric. With ties broken at random, and each batch then joining the earlier
# rows, the tables' normal scores are exactly independent standard normals. Bets on them make a
# martingale, which reaches 1 / delta with probability at most delta (Ville, 1939).

# `earlier` and `batch` have a row a table: its hits, and its misses.
normal_scores <- function(earlier, batch, draws) {
  all <- earlier + batch
  tail <- function(hits, ...) stats::phyper(hits, all[, 1], all[, 2], rowSums(batch), ...)
  tied <- stats::dhyper(batch[, 1], all[, 1], all[, 2], rowSums(batch))
  below <- tail(batch[, 1] - 1) + draws * tied
  above <- tail(batch[, 1], lower.tail = FALSE) + (1 - draws) * tied
  -sign(below - above) * stats::qnorm(pmax(pmin(below, above), 1e-200))
}

compared_pairs <- function(earlier, batch) earlier * batch / pmax(earlier + batch, 1)

# The score and its variance, from each stratum's claimants, others and fixed chance.
evidence_of_rates <- function(earlier, batch, chances, draws) {
  weights <- sqrt(compared_pairs(rowSums(earlier), rowSums(batch)) * chances * (1 - chances))
  c(sum(weights * normal_scores(earlier, batch, draws)), sum(weights^2))
}

# The same, from four ordered classes: upper half against lower, then within each. The weights say
# how far each table's score moves with a normal shift.
evidence_of_classes <- function(earlier, batch, draws) {
  tables <- function(n) {
    cbind(c(n[[3]] + n[[4]], n[[2]], n[[4]]), c(n[[1]] + n[[2]], n[[1]], n[[3]]))
  }
  weights <- c(0.8, 0.34, 0.34) * sqrt(compared_pairs(sum(earlier), sum(batch)))
  c(sum(weights * normal_scores(tables(earlier), tables(batch), draws)), sum(weights^2))
}

# From each batch's score and variance: the log evidence, and the sign of the change. The stake is
# spread over the batch at which a change may have begun: 1 / (k (k + 1)) on the k-th.
log_wealth <- function(history, likely_change = 0.2) {
  since <- function(row) rev(cumsum(rev(matrix(history, 2)[row, ])))
  spread <- 1 + likely_change^2 * since(2)
  k <- seq_along(spread)
  logs <- (likely_change * since(1))^2 / (2 * spread) - log(spread) / 2 - log(k * (k + 1))
  all <- c(logs, -log(length(k) + 1))
  list(total = max(all) + log(sum(exp(all - max(all)))),
       direction = sign(since(1)[which.max(logs)]))
}
