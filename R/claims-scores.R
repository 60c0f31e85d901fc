# Three families of nested intervals. A score says how far a family must grow to hold an outcome.

as_share <- function(values) pmin(pmax(values, 0), 1)

shape_scores <- function(shape) {
  tail <- function(kind) new_score(kind, kind, is_tail = TRUE)
  switch(check_choice("shape", shape, c("central", "upper", "shortest")),
    central = list(tail("upper_tail"), tail("lower_tail")),
    upper = list(tail("upper_tail")),
    shortest = list(new_score("price", "price"))
  )
}

#' @export
score_of.claimband_upper_tail <- function(score, forecast, y) {
  -ifelse(y > 0, forecast$probability * stats::plogis(-size_logit(forecast, y)), 1)
}

#' @export
score_bounds.claimband_upper_tail <- function(score, forecast, threshold) {
  share <- as_share(-threshold * (1 - tie_slack) / forecast$probability)
  list(numeric(length(share)), size_at(forecast, -stats::qlogis(share)) * (1 + tie_slack))
}

#' @export
score_of.claimband_lower_tail <- function(score, forecast, y) {
  within <- (y > 0) * stats::plogis(size_logit(forecast, y))
  -((1 - forecast$probability) + forecast$probability * within)
}

#' @export
score_bounds.claimband_lower_tail <- function(score, forecast, threshold) {
  claims <- forecast$probability
  share <- as_share((-threshold * (1 - tie_slack) - (1 - claims)) / claims)
  list(size_at(forecast, stats::qlogis(share)) * (1 - tie_slack), rep(Inf, length(share)))
}

# The width paid for each unit of probability, to reach y. Widening every policy up to one price
# gives the least mean width, if the forecasts are right.
#' @export
score_of.claimband_price <- function(score, forecast, y) {
  walk_envelopes(forecast, ifelse(y > 0, Inf, 0), function(found, rows, price, size) {
    ifelse(found == Inf & y[rows] <= size, price, found)
  })
}

#' @export
score_bounds.claimband_price <- function(score, forecast, threshold) {
  none <- numeric(length(threshold))
  upper <- walk_envelopes(forecast, none, function(found, rows, price, size) {
    ifelse(price <= threshold[rows] * (1 + tie_slack), size, found)
  })
  list(none, replace(upper, threshold == Inf, Inf))
}

# Update each row's `found` by `step`, at each corner of its envelope in turn.
walk_envelopes <- function(forecast, found, step) {
  by_scale <- order(forecast$scale)
  for (block in split(by_scale, ceiling(seq_along(by_scale) / knots_block_rows))) {
    scales <- unique(forecast$scale[block])
    sizes <- exp(pmin(outer(scales, forecast$shape), knots_largest_log_size))
    hull <- envelopes(sizes, stats::plogis(shape_logits))
    own <- match(forecast$scale[block], scales)
    for (corner in seq_len(max(hull$corners))) {
      has <- hull$corners[own] >= corner
      rows <- block[has]
      unit <- exp(forecast$location[rows])
      price <- hull$price[own[has], corner] * unit / forecast$probability[rows]
      found[rows] <- step(found[rows], rows, price, hull$size[own[has], corner] * unit)
    }
  }
  found
}

# For each row of `sizes`, the concave envelope of its distribution function, from the origin.
# Column k + 1 of the working matrices holds corner k, so that column 1 can be the origin.
envelopes <- function(sizes, probabilities) {
  size <- probability <- price <- matrix(0, nrow(sizes), length(probabilities) + 1)
  corners <- integer(nrow(sizes))
  for (k in seq_along(probabilities)) {
    open <- seq_len(nrow(sizes))
    while (length(open) > 0) {
      last <- cbind(open, corners[open] + 1L)
      slope <- (sizes[open, k] - size[last]) / (probabilities[[k]] - probability[last])
      kept <- corners[open] == 0 | slope > price[last]
      corners[open] <- corners[open] + ifelse(kept, 1L, -1L)
      at <- cbind(open, corners[open] + 1L)[kept, , drop = FALSE]
      size[at] <- sizes[open[kept], k]
      probability[at] <- probabilities[[k]]
      price[at] <- slope[kept]
      open <- open[!kept]
    }
  }
  list(corners = corners, size = size[, -1, drop = FALSE], price = price[, -1, drop = FALSE])
}
