# SCoRE's e-values in closed form, and the e-BH rule. The Python twin gives the derivation.

# Calibration scores in ascending order, with the weighted loss before each and after all.
running_losses <- function(losses, scores, weights) {
  by_score <- order(scores)
  running <- c(0, cumsum((weights * losses)[by_score]))
  list(scores = scores[by_score], running = running, weight = sum(weights))
}

closed_form_e_values <- function(past, scores, weights, gamma, sdr, binary) {
  if (length(scores) == 0) return(numeric())
  ranked <- sort(scores)
  thresholds <- sort(unique(c(past$scores[past$scores >= ranked[[1]]], ranked)))
  loss <- past$running[1 + findInterval(thresholds, past$scores)]
  share <- if (sdr) findInterval(thresholds, ranked) / length(ranked) else 1
  rate <- rep_len(gamma * share, length(thresholds))

  allowed <- rate * risk_tolerance
  heaviest <- ifelse(allowed < 1, (allowed * past$weight - loss) / (1 - allowed), Inf)
  t1 <- last_at_most(-heaviest, -weights)
  total <- past$weight + weights
  t0 <- last_at_most(loss / allowed, total)
  worst <- if (binary) loss[t1] + weights else pmin(loss[t0] + weights, rate[t0] * total)
  ifelse(!is.na(t1) & scores <= thresholds[t1], total / worst, 0)
}

# For each limit, the last position whose value is within it; NA if there is none.
last_at_most <- function(values, limits) {
  position <- findInterval(limits, rev(cummin(rev(values))))
  replace(position, position == 0, NA)
}

e_bh <- function(evidence, alpha) {
  descending <- sort(evidence, decreasing = TRUE)
  passing <- length(evidence) <= alpha * seq_along(evidence) * descending * risk_tolerance
  evidence >= min(descending[passing], Inf) & any(passing)
}
