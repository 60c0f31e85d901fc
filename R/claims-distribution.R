# Each policy's distribution: the model's own, at the level that the calibration rows set.

# A mass at zero, and claims whose log is `location` + `scale` times a bounded shape. The shape has
# the distribution function `levels` at its `knots`, and is even between them. Claims stop at the
# size that one of the training claims reached.
hurdle_distribution <- function(object, outlook) UseMethod("hurdle_distribution")

#' @export
hurdle_distribution.default <- function(object, outlook) {
  level <- object$level
  kept <- abs(shape_logits) <= max(3.05, log(object$training$claimants))
  structure(
    list(
      probability = raised(outlook$probability, level$power %||% 1),
      location = outlook$location + log(level$factor %||% 1), scale = outlook$scale,
      knots = outlook$shape[kept], levels = stats::plogis(shape_logits[kept]),
      largest = level$largest %||% Inf, cap = object[["cap"]] %||% Inf
    ),
    class = c("claim_distribution", "claimband_result")
  )
}

# Raising the probability of no claim to a power multiplies a claim rate.
raised <- function(probability, power) {
  -expm1(power * log1p(-probability)) * (probability > least_probability)
}

#' @export
rescale_to.claimband_hurdle <- function(object, scored) {
  forecast <- scored$forecast
  y <- scored$y
  total <- function(values) sum((scored$scope$weights$values %||% 1) * values)
  power <- multiplier(function(by) total(raised(forecast$probability, by)) - total(y > 0))
  expected <- function(factor) {
    object$level <- list(power = power, factor = factor)
    total(mean(hurdle_distribution(object, forecast)))
  }
  factor <- if (is.null(object[["cap"]])) {
    plain <- expected(1)
    if (plain * total(y) > 0) total(y) / plain else 1
  } else {
    multiplier(function(by) expected(by) - total(y), or_most = TRUE)
  }
  object$level <- list(power = power, factor = factor, largest = max(y))
  object
}

# The root of a rising function; 1 if it has none within reason, or else the largest tried.
multiplier <- function(surplus, or_most = FALSE) {
  starts_below <- surplus(exp(-5)) < -1e-6
  if (starts_below && surplus(exp(5)) > 1e-6) {
    return(exp(stats::uniroot(function(x) surplus(exp(x)), c(-5, 5), tol = 1e-14)$root))
  }
  if (or_most && starts_below) exp(5) else 1
}

#' Each policy's distribution
#'
#' `predict_distribution()` gives each policy's distribution of outcomes, and the other functions
#' read it. Unlike the interval, it is the model's opinion and is not guaranteed. Calibration sets
#' its level, so that the expected number of claimants and the expected amount match the calibration
#' rows. Its tail is bounded, and a question beyond the largest calibration outcome draws a warning.
#'
#' @inheritParams predict.conformal_model
#' @param object A model from [claim_model()], [tariff_model()] or [hurdle_conformal()].
#' @param x,distribution The result of `predict_distribution()`.
#' @param amount,attachment,limit,probs One number, or one a row. `layer_cost()` is the expected
#'   part of the outcome above `attachment`, up to a width of `limit`.
#' @return `predict_distribution()` returns a `claim_distribution`. The others return one number for
#'   each policy.
#' @examples
#' book <- transform(synthetic_portfolio(2000), paid = y * d)
#' fit <- claim_model(paid ~ . - y - d, book, threads = 1)
#' claims <- predict_distribution(fit, book[1:3, ])
#' mean(claims)
#' exceedance(claims, 10000)
#' quantile(claims, 0.9)
#' layer_cost(claims, attachment = 5000, limit = 20000)
#' @export
predict_distribution <- function(object, new_data, exposure = NULL, given = NULL) {
  object <- upgraded(object)
  require_hurdle(object)
  question <- ask(object, given)
  claims <- hurdle_distribution(object,
                                forecast_of(object, policies_of(object, new_data, exposure)))
  if (question$given_claim) claims$probability[] <- 1
  claims
}

require_hurdle <- function(object) {
  if (!inherits(object, "claimband_hurdle")) {
    abort(
      "A ", class(object)[[1]], " gives intervals, but no distribution. For probabilities, ",
      "quantiles, layer costs and totals, use claim_model()."
    )
  }
}

#' @rdname predict_distribution
#' @export
mean.claim_distribution <- function(x, ...) {
  refuse_dots(...)
  stop_loss(x, 0)
}

#' @rdname predict_distribution
#' @export
cdf <- function(distribution, amount) 1 - exceedance(distribution, amount)

#' @rdname predict_distribution
#' @export
exceedance <- function(distribution, amount) UseMethod("exceedance")

#' @export
exceedance.claim_distribution <- function(distribution, amount) {
  knots <- distribution$knots
  amounts <- within_data(distribution, amount, "amount")
  standard <- standardised(distribution, amounts)
  above <- stats::approx(knots, 1 - distribution$levels, standard, yleft = 1, yright = 0)$y
  distribution$probability * above * (standard < max(knots) & amounts < distribution$cap)
}

#' @rdname predict_distribution
#' @importFrom stats quantile
#' @export
quantile.claim_distribution <- function(x, probs, ...) {
  refuse_dots(...)
  level <- one_a_policy(x, probs, "probs")
  if (any(level > 1)) abort("probs must be from 0 to 1, such as 0.995, not ", max(level), ".")
  claims <- 1 - level < x$probability
  share <- 1 - (1 - level) / ifelse(claims, x$probability, 1)
  standard <- stats::approx(x$levels, x$knots, share, rule = 2)$y
  within_data(x, claims * pmin(exp(x$location + x$scale * standard), x$cap), "The quantile")
}

#' @rdname predict_distribution
#' @export
layer_cost <- function(distribution, attachment, limit = Inf) UseMethod("layer_cost")

#' @export
layer_cost.claim_distribution <- function(distribution, attachment, limit = Inf) {
  start <- within_data(distribution, attachment, "attachment")
  if (identical(limit, Inf)) return(stop_loss(distribution, start))
  end <- start + one_a_policy(distribution, limit, "limit")
  pmax(stop_loss(distribution, start) - stop_loss(distribution, end), 0)
}

#' @export
print.claim_distribution <- function(x, ...) {
  cat(
    "claim_distribution of ", with_commas(length(x$scale)), " policies, expecting ",
    formatC(sum(x$probability), format = "f", digits = 1, big.mark = ","),
    " claimants and an amount of ", with_commas(sum(mean(x))), "\n", sep = ""
  )
  invisible(x)
}

#' @export
summary.claim_distribution <- function(object, ...) {
  each <- list(probability = object$probability, mean = mean(object),
               quantile_0.995 = quietly(quantile(object, 0.995)))
  data.frame(lapply(each, quantile, names = FALSE),
             row.names = c("least", "25%", "median", "75%", "most"))
}

one_a_policy <- function(distribution, values, name) {
  rows <- seq_along(distribution$scale)
  if (length(values) == 1) {
    if (!is_number(values) || !is.finite(values) || values < 0) {
      abort(name, " must be a finite number from 0, not ", show_value(values), ".")
    }
    values <- rep(values, length(rows))
  }
  as_vector(values, data.frame(rows), name)
}

within_data <- function(distribution, values, name) {
  amounts <- one_a_policy(distribution, values, name)
  if (any(pmin(amounts, distribution$cap) > distribution$largest)) {
    warn(
      "beyond_data",
      name, " is above the largest calibration outcome, ", with_commas(distribution$largest),
      ". The model's tail is bounded, and the data says little so far out."
    )
  }
  amounts
}

standardised <- function(d, amounts) (log(amounts) - d$location) / d$scale

stop_loss <- function(d, amounts) {
  excess <- uncapped_stop_loss(d, amounts)
  if (is.finite(d$cap)) pmax(excess - uncapped_stop_loss(d, d$cap), 0) else excess
}

# The expected excess over `amounts`: from the masses at both ends, then each piece.
uncapped_stop_loss <- function(d, amounts) {
  standard <- standardised(d, amounts)
  last <- length(d$knots)
  beyond <- function(knot) pmax(exp(d$location + d$scale * knot) - amounts, 0)
  total <- d$levels[[1]] * beyond(d$knots[[1]]) + (1 - d$levels[[last]]) * beyond(d$knots[[last]])
  for (k in seq_len(last - 1)) {
    low <- d$knots[[k]]
    high <- d$knots[[k + 1]]
    start <- pmin(pmax(standard, low), high)
    width <- pmax(d$scale * (high - start), 1e-300)
    average <- exp(d$location + d$scale * start) * (expm1(width) / width)
    mass <- d$levels[[k + 1]] - d$levels[[k]]
    total <- total + mass * (high - start) / (high - low) * (average - amounts)
  }
  d$probability * pmax(total, 0)
}
