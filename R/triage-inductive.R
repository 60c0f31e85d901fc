# SCRC-I (arXiv:2512.12844): test a grid of thresholds once, on the calibration rows.

# Thresholds from the highest down, and totals over the calibration rows that each accepts.
new_grid <- function(thresholds, sign, confidence, losses, sizes) {
  by_confidence <- order(confidence, decreasing = TRUE)
  descending <- confidence[by_confidence]
  grid <- read_thresholds(thresholds, sign, descending)
  above <- findInterval(-grid$thresholds, -descending, left.open = TRUE)
  accepted <- ifelse(grid$strict, above, findInterval(-grid$thresholds, -descending))
  totals <- function(values) {
    read_columns(values, function(column) c(0, cumsum(column[by_confidence]))[accepted + 1])
  }
  c(grid, list(
    accepted = accepted, acceptance = accepted / length(confidence), losses = totals(losses),
    sizes = totals(sizes), rows = length(confidence), binary = all_binary(losses)
  ))
}

# Given an order statistic of fixed rank, the rows strictly above it are a random sample of all
# risks above it. The tests are therefore as valid there as at a threshold fixed in advance.
read_thresholds <- function(thresholds, sign, descending) {
  if (length(thresholds) == 0) abort("thresholds must not be empty.")
  if (length(thresholds) > 1 || inherits(thresholds, "AsIs")) {
    cuts <- sort(unique(sign * read_scores(thresholds, "thresholds")), decreasing = TRUE)
    return(list(thresholds = cuts, strict = logical(length(cuts))))
  }
  n <- as.double(length(descending))
  ranks <- -((-seq_len(check_whole("thresholds", thresholds, 1)) * n) %/% thresholds)
  list(thresholds = c(descending, -Inf)[ranks + 1], strict = ranks < n)
}

grid_reaching <- function(grid, min_acceptance) {
  which(grid$accepted >= lenient_ceiling(min_acceptance * grid$rows))
}

# Bentkus's inequality extends the binomial tail to any loss in [0, 1] at a factor of e, rounded up.
bentkus_factor <- 2.71829

# A row a threshold and a column a lambda: whether the rule certifies each pair.
grid_passing <- function(grid, rule, alpha, delta) {
  n <- grid$rows
  margin <- function(events) sqrt(log(events / delta) / (2 * n))
  low <- function(events) pmax(grid$acceptance - margin(events), 0)
  passes <- switch(rule,
    binomial = {
      p_value <- stats::pbinom(lenient_ceiling(grid$losses), grid$accepted, alpha)
      if (!grid$binary) p_value <- p_value * bentkus_factor
      p_value <= delta / nrow(grid$losses) * risk_tolerance
    },
    paper = grid$losses / n + margin(4 * length(grid$losses)) <= alpha * low(4) * risk_tolerance,
    budget = grid$losses <= (lenient_ceiling((n + 1) * alpha * low(2)) - 1) * risk_tolerance
  )
  matrix(passes & grid$accepted > 0, nrow(grid$losses))
}

# With a grid of lambda, the highest threshold that accepts enough takes its smallest passing one.
# Plain losses have no lambda to save on, so they take the lowest passing threshold.
grid_choice <- function(grid, passing, min_acceptance) {
  enough <- grid_reaching(grid, min_acceptance)
  for (row in if (ncol(passing) > 1) utils::head(enough, 1) else rev(enough)) {
    if (any(passing[row, ])) return(c(row, which.max(passing[row, ])))
  }
  NULL
}

# The least alpha, to four decimals, that is feasible at this acceptance.
nearest_alpha <- function(grid, rule, delta, min_acceptance) {
  low <- 1
  high <- triage_target_steps
  while (low < high) {
    step <- (low + high) %/% 2
    passing <- grid_passing(grid, rule, step / triage_target_steps, delta)
    found <- grid_choice(grid, passing, min_acceptance)
    if (is.null(found)) low <- step + 1 else high <- step
  }
  if (low < triage_target_steps) low / triage_target_steps
}

# What the tests find, as entries of the rule's record.
test_grid <- function(grid, lambdas, record) {
  share <- record$min_acceptance
  passing <- grid_passing(grid, record$rule, record$alpha, record$delta)
  choice <- grid_choice(grid, passing, share)
  if (is.null(choice)) {
    rates <- grid$acceptance[rowSums(passing) > 0]
    return(list(
      grid_size = nrow(passing), feasible = FALSE,
      nearest_alpha = nearest_alpha(grid, record$rule, record$delta, share),
      nearest_acceptance = if (length(rates) > 0) rates[[which.min(abs(rates - share))]]
    ))
  }
  list(
    grid_size = nrow(passing), feasible = TRUE, threshold = grid$thresholds[[choice[[1]]]],
    strict = grid$strict[[choice[[1]]]], lambda = if (length(lambdas) > 1) lambdas[[choice[[2]]]]
  )
}
