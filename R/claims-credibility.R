# Turn each factor into a number: its level's training outcome, shrunk towards the book's.

# With more levels than this, a factor's values for training rows are cross-fitted.
many_levels <- 25
# Keeps the credibility constant defined when every outcome is the same.
credibility_least_variance <- 1e-12
# The credibility constant is at most so many times the mean rows a level, so no factor vanishes.
credibility_most_constant <- 4

# The Buhlmann credibility estimate of each level's effect (`values`), and each training row's.
# Among many levels a row's own outcome would show in its value, and a learner would trust it far
# too much. So those rows take their values from the other folds.
learn_values <- function(column, target, folds) {
  target <- round_to_grid(target) # Its sums are then exact, in any order.
  n_rows <- length(target)
  centre <- sum(target) / n_rows
  tally <- function(rows) {
    sizes <- as.double(tabulate(column[rows], nlevels(column)))
    sums <- vapply(split(target[rows], column[rows]), sum, 0, USE.NAMES = FALSE)
    list(sums = sums - sizes * centre, sizes = sizes)
  }
  all <- tally(TRUE)
  used <- all$sizes > 0
  within <- max(mean((target - centre)^2), credibility_least_variance)
  excess <- sum(all$sums[used]^2 / all$sizes[used]) - (sum(used) - 1) * within
  least_between <- within * sum(used) / (credibility_most_constant * n_rows)
  between <- max(excess / max(n_rows - sum(all$sizes^2) / n_rows, 1), least_between)
  constant <- round_bits(within / between, hurdle_summary_bits)
  estimate <- function(found) found$sums / (found$sizes + constant)
  rows <- estimate(all)[as.integer(column)]
  for (fold in if (sum(used) > many_levels) unique(folds)) {
    rows[folds == fold] <- estimate(tally(folds != fold))[as.integer(column[folds == fold])]
  }
  list(values = estimate(all), rows = rows)
}
