# From a hurdle's forecast to its distribution. Intervals use the forecast alone.
#
# The model's `level` is set by its experience. It has the `power` to which the probability of no
# claim is raised, which multiplies a claim rate; a `factor` that multiplies every claim; any Pareto
# `tail`; and the distribution's `largest` and `unreached`.

# However few the training claims, sizes span the knots from the logit -3 to 3: 5% to 95%.
hurdle_least_reach <- 3.05

hurdle_distribution <- function(object, forecast) UseMethod("hurdle_distribution")

#' @export
hurdle_distribution.default <- function(object, forecast) {
  level <- object$level
  tail <- level$tail
  claims <- bounded_claims(object, forecast)
  if (!is.null(tail)) claims <- ordinary_claims(object, claims, tail$start, tail$share)
  claims$tail <- tail
  claims$largest <- level$largest %||% Inf
  claims$unreached <- level$unreached %||% 0
  claims
}

# Claims stop at the size that one of the training claims reached.
kept_knots <- function(object) {
  abs(shape_logits) <= max(hurdle_least_reach, log(object$training$claimants))
}

bounded_claims <- function(object, forecast) {
  kept <- kept_knots(object)
  structure(
    list(
      probability = raised(forecast$probability, object$level$power %||% 1),
      location = forecast$location + log(object$level$factor %||% 1), scale = forecast$scale,
      knots = forecast$shape[kept], levels = stats::plogis(shape_logits[kept]), largest = Inf,
      cap = object[["cap"]] %||% Inf
    ),
    class = c("claim_distribution", "claimband_result")
  )
}

# The same claims, stopped at the knot `start`, where `share` of them lie.
ordinary_claims <- function(object, claims, start, share) {
  below <- object$knots < start & (kept_knots(object) | shape_logits > 0)
  all <- stats::plogis(shape_logits)
  reached <- stats::approx(object$knots, all, start, rule = 2, ties = "ordered")$y
  claims$knots <- c(object$knots[below], start)
  claims$levels <- c(all[below], reached) * ((1 - share) / reached)
  claims
}

#' @export
rescale_to.claimband_hurdle <- function(object, scored) {
  object$experience <- NULL
  levelled(object, calibration_experience(scored))
}

# The model, at the level of rows that include the training rows.
with_experience <- function(object, experience) {
  object$experience <- experience
  levelled(object, experience)
}

# The model with nothing that its held-out rows taught it, for them to judge.
before_held_out <- function(object) {
  experience <- object[["experience"]]
  if (!isTRUE(experience$held_out > 0)) return(object)
  with_experience(object, without_held_out(experience))
}

levelled <- function(object, experience) UseMethod("levelled")

#' @export
levelled.default <- function(object, experience) {
  forecast <- experience$forecast
  object$level <- list(power = claim_rate_multiplier(experience), factor = 1)
  if (is.null(why_bounded(object, experience))) {
    found <- fit_tail(object, experience)
    object$level[c("factor", "tail", "largest")] <- c(found, found$tail$ceiling)
    return(object)
  }
  object$level$factor <- size_multiplier(object, experience)
  claims <- hurdle_distribution(object, forecast)
  y <- pmin(experience$uncapped, claims$cap)
  object$level$largest <- max(y)
  object$level$unreached <- max(0, y[claims$probability > 0 & y > claim_thresholds(claims)])
  object
}

level_fact <- function(object, level) {
  rows <- length(object[["experience"]]$uncapped)
  sprintf("level set by %s: %s", if (rows) paste(with_commas(rows), "policies") else "calibration",
          level)
}
