# Each policy's distribution of outcomes, and the three families of intervals that it gives.
#
# A claim has this `probability`; its log is `location` + `scale` times a draw of `shape`, which
# holds the knots: quantiles at the probabilities whose logits are `shape_logits`.

shape_logits <- c(-20:-7, -6 + (0:119) * ((-6 + 0.1) + 6), 6:20)

# Inverting a score rounds. This much slack keeps an outcome tied at the threshold inside.
tie_slack <- 1e-10

# It stands for zero, which a score could not divide by.
least_probability <- 1e-12

# An empirical quantile is trusted only if so many residuals lie beyond it.
knots_rows_beyond <- 5
# This slope keeps tied knots strictly rising, so that they can be inverted.
knots_least_step <- 1e-6
# Sizes are cut off here, so that they and their prices do not overflow.
knots_largest_log_size <- 500.0
# Envelopes are found for so many rows at once, which bounds the memory used.
knots_block_rows <- 2e4

new_outlook <- function(probability, location, scale, shape) {
  fields <- list(probability = probability, location = location, scale = scale, shape = shape)
  structure(fields, class = "claimband_outlook")
}

# Quantiles of standardised log sizes at `shape_logits`, strictly rising. Where fewer than five
# residuals lie beyond a knot, the tail continues as a logistic one.
learn_shape <- function(residuals) {
  at <- function(logits) stats::quantile(residuals, stats::plogis(logits), names = FALSE)
  reach <- max(1, log(length(residuals) / knots_rows_beyond))
  inner <- pmin(pmax(shape_logits, -reach), reach)
  ends <- at(reach * c(-1, -0.5, 0.5, 1))
  slopes <- ifelse(shape_logits < 0, ends[[2]] - ends[[1]], ends[[4]] - ends[[3]]) / (reach / 2)
  at(inner) + slopes * (shape_logits - inner) + knots_least_step * shape_logits
}

#' @export
answering.claimband_outlook <- function(forecast, question) {
  if (question$given_claim) forecast$probability[] <- 1
  forecast
}

# The logit of the probability that a claim is at most `y`.
size_logit <- function(forecast, y) {
  standard <- (log(y) - forecast$location) / forecast$scale
  stats::approx(forecast$shape, shape_logits, standard, rule = 2, ties = "ordered")$y
}

# Its inverse; zero or infinite beyond the outermost knots.
size_at <- function(forecast, logit) {
  standard <- stats::approx(shape_logits, forecast$shape, logit, yleft = -Inf, yright = Inf)$y
  exp(forecast$location + forecast$scale * standard)
}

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
