# Each policy's distribution, and the figures that money rests on.
#
# It has a mass at zero, and claims whose log is `location` + `scale` times a law that all policies
# share. That law has the distribution function `levels` at its `knots`, and is uniform between
# them. It ends at the last knot, unless a Pareto `tail` begins there. Beyond `largest` the data
# says little. `unreached` is the largest claim that is beyond the end of its own bounded law.

# A figure leans on the ceiling if one `higher_ceiling` times as high would add this share.
higher_ceiling <- 10
leaning_share <- 0.1

#' Each policy's distribution
#'
#' `predict_distribution()` gives each policy's distribution of outcomes, and the other functions
#' read it. Unlike the interval, it is the model's opinion and is not guaranteed. Its level is set
#' to match past claims, and [large_losses()] shows its tail.
#'
#' @inheritParams predict.conformal_model
#' @param object A model from [claim_model()], [tariff_model()] or [hurdle_conformal()].
#' @param x,distribution The result of `predict_distribution()`.
#' @param amount,attachment,limit,probs One number, or one a row. A single policy takes any number
#'   of values. `layer_cost()` is the expected part of the outcome above `attachment`, up to a width
#'   of `limit`. A layer with no limit stops at the ceiling. Any other number of `probs` gives a
#'   matrix, with a column for each; `as.data.frame(x, probs = )` gives such columns always.
#' @param i Which policies to keep.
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
predict_distribution <- function(object, new_data, exposure = NULL, given = NULL, newdata = NULL) {
  new_data <- either_data(new_data, newdata)
  object <- upgraded(object)
  require_hurdle(object)
  question <- ask(object, given)
  claims <- hurdle_distribution(object,
                                forecast_of(object, policies_of(object, new_data, exposure)))
  if (question$given_claim) given_claim(claims) else claims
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
  cost_between(x, 0, claim_ceilings(x))
}

#' @rdname predict_distribution
#' @export
cdf <- function(distribution, amount) 1 - exceedance(distribution, amount)

#' @rdname predict_distribution
#' @export
exceedance <- function(distribution, amount) UseMethod("exceedance")

#' @export
exceedance.claim_distribution <- function(distribution, amount) {
  claims <- repeated_for(distribution, length(amount))
  amounts <- one_a_policy(claims, amount, "amount")
  warn_if_beyond(claims, amounts, "amount")
  standard <- (log(amounts) - claims$location) / claims$scale
  above <- stats::approx(claims$knots, 1 - claims$levels, standard, yleft = 1, rule = 2)$y
  large <- standard >= max(claims$knots)
  above[large] <- if (is.null(claims$tail)) {
    0
  } else {
    above[large] * pareto_survival(claims$tail$law, (amounts / claim_thresholds(claims))[large])
  }
  claims$probability * above * (amounts < claims$cap)
}

#' @rdname predict_distribution
#' @importFrom stats quantile
#' @export
quantile.claim_distribution <- function(x, probs, ...) {
  refuse_dots(...)
  policies <- length(x$scale)
  if (policies > 1 && length(probs) > 1 && length(probs) != policies) {
    each <- warning_once(vapply(probs, quantile, numeric(policies), x = x))
    return(structure(each, dimnames = list(NULL, level_of(1 - probs))))
  }
  claims <- repeated_for(x, length(probs))
  wanted <- one_a_policy(claims, probs, "probs")
  if (any(wanted > 1)) abort("probs must be from 0 to 1, such as 0.995, not ", max(wanted), ".")
  positive <- 1 - wanted < claims$probability
  beyond <- (1 - wanted) / ifelse(positive, claims$probability, 1)
  standard <- stats::approx(claims$levels, claims$knots, 1 - beyond, rule = 2)$y
  sizes <- exp(claims$location + claims$scale * standard)
  tail <- claims$tail
  large <- positive & beyond < (tail$share %||% 0)
  if (any(large)) {
    sizes[large] <- sizes[large] * pareto_ratio_at(tail$law, beyond[large] / tail$share)
  }
  amounts <- ifelse(positive, pmin(sizes, claims$cap), 0)
  warn_if_beyond(claims, amounts, "The quantile", asked = FALSE)
  amounts
}

#' @rdname predict_distribution
#' @export
layer_cost <- function(distribution, attachment, limit = Inf) UseMethod("layer_cost")

#' @export
layer_cost.default <- function(distribution, attachment, limit = Inf) {
  abort("Expected the result of predict_distribution() or aggregate_distribution(), not ",
        class(distribution)[[1]], ".")
}

#' @export
exceedance.default <- function(distribution, amount) layer_cost.default(distribution)

#' @export
layer_cost.claim_distribution <- function(distribution, attachment, limit = Inf) {
  claims <- repeated_for(distribution, max(length(attachment), length(limit)))
  start <- one_a_policy(claims, attachment, "attachment")
  unlimited <- limit %in% Inf
  finite <- if (any(unlimited)) replace(limit, unlimited, 0) else limit
  width <- one_a_policy(claims, finite, "limit")
  warn_if_beyond(claims, start, "attachment")
  unlimited <- rep_len(unlimited, length(start))
  if (any(start < claims$cap & claims$cap < start + width)) {
    warn("beyond_data", "The layer ends above the cap of ", with_commas(claims$cap),
         ", beyond which nothing counts.")
  }
  end <- ifelse(unlimited, claim_ceilings(claims), start + width)
  cost <- cost_between(claims, start, end)
  if (!is.null(claims$tail) && any(unlimited & start > 0)) {
    more <- cost_between(claims, pmax(start, end), ifelse(unlimited, higher_ceiling * end, end))
    if (sum(more) > leaning_share * sum(cost)) {
      warn(
        "leans_on_ceiling",
        "The cost of this unlimited layer leans on the ceiling of ",
        with_commas(claims$tail$ceiling), ". Give the layer a limit, or fit with the largest ",
        "claim that you think possible as ceiling."
      )
    }
  }
  cost
}

#' @export
print.claim_distribution <- function(x, ...) {
  cat(
    "claim_distribution of ", with_commas(length(x$scale)), " policies, expecting ",
    with_commas(sum(x$probability), 1),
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

#' @rdname predict_distribution
#' @export
`[.claim_distribution` <- function(x, i) {
  if (!missing(i) && is.character(i)) return(unclass(x)[i])
  rows <- seq_along(x$scale)[i]
  if (anyNA(rows)) abort("The distribution has only ", length(x$scale), " policies.")
  take_rows(x, rows)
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

given_claim <- function(claims) replace(claims, "probability", list(rep(1, length(claims$scale))))

# A single policy, once for each value that it is asked about.
repeated_for <- function(claims, count) {
  if (length(claims$scale) == 1 && count > 1) take_rows(claims, rep(1, count)) else claims
}

# Each policy's amount at the last knot, above which a claim is large.
claim_thresholds <- function(claims) exp(claims$location + claims$scale * max(claims$knots))

# The amount at which each policy's mean, and any unlimited layer, stops.
claim_ceilings <- function(claims) {
  if (is.null(claims$tail)) return(rep(claims$cap, length(claims$scale)))
  pmin(tail_ceilings(claims$tail, claim_thresholds(claims)), claims$cap)
}

# The expected part of the outcome between two finite or bounded amounts, unchecked.
cost_between <- function(claims, start, end) {
  end <- pmin(end, claims$cap)
  start <- pmin(start, end)
  thresholds <- claim_thresholds(claims)
  cost <- mean_excess(start, claims) - mean_excess(replace(end, end >= thresholds, Inf), claims)
  tail <- claims$tail
  if (!is.null(tail)) {
    excess <- pareto_limited_excess(tail$law, end / thresholds)
    within <- start > thresholds
    excess[within] <- excess[within] -
      pareto_limited_excess(tail$law, start[within] / thresholds[within])
    cost <- cost + tail$share * thresholds * excess
  }
  claims$probability * pmax(cost, 0)
}

# `asked` amounts are the user's, and the others are results.
warn_if_beyond <- function(claims, amounts, name, asked = TRUE) {
  out_of_reach <- claim_thresholds(claims) <= amounts & amounts < (claims$unreached %||% 0)
  problem <- if (asked && any(amounts >= claims$cap)) {
    c("is at or above the cap of ", with_commas(claims$cap), ", beyond which nothing counts.")
  } else if (asked && 2 * sum(out_of_reach) > length(amounts)) {
    c("is beyond the model's bounded tail, though the book has had a claim of ",
      with_commas(claims$unreached), ". The figure is too low.")
  } else if (!any(amounts > claims$largest)) {
    return()
  } else if (is.null(claims$tail)) {
    c("is above the largest calibration outcome, ", with_commas(claims$largest),
      ". The model's tail is bounded, and the data says little so far out.")
  } else {
    c("is above the ceiling of ", with_commas(claims$largest), ". The data says little so far out.")
  }
  warn("beyond_data", name, " ", paste(problem, collapse = ""))
}
