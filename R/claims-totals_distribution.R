#' The distribution of a total
#'
#' The distribution behind the approximate [predict_aggregate()]. Nothing here is guaranteed. With
#' a bounded tail, its `mean()` is a little above its `$expected`, for a claim not yet seen.
#'
#' @inheritParams predict_aggregate
#' @param calibration_error Without it the model is taken to be right, as in a classical compound
#'   model.
#' @param distribution The result of `aggregate_distribution()`.
#' @param probs Levels, such as 0.995. `tvar()` is the mean of the worst `1 - probs` of outcomes.
#' @return A distribution for `mean()`, `quantile()`, `tvar()`, [cdf()], [exceedance()],
#'   [layer_cost()] `summary()` and `plot()`.
#' @examples
#' book <- transform(synthetic_portfolio(2000), paid = y * d)
#' fit <- claim_model(paid ~ . - y - d, book, learner = "glm")
#' total <- aggregate_distribution(fit, synthetic_portfolio(500, seed = 1), systemic = 0.05)
#' tvar(total, 0.99)
#' plot(total)
#' @export
aggregate_distribution <- function(object, new_data, systemic = 0, calibration_error = TRUE,
                                   exposure = NULL, layer = NULL, newdata = NULL) {
  new_data <- either_data(new_data, newdata)
  object <- upgraded(object)
  check_totals(object, NULL, systemic)
  asked <- list(systemic = systemic, layer = read_layer(layer))
  strata <- tally_table(object, new_data, exposure, asked$layer)$strata
  whole_total(object, strata, asked, check_flag("calibration_error", calibration_error))
}

# The distribution of the total of all that was tallied.
whole_total <- function(object, strata, asked, calibration_error = TRUE) {
  review <- review_of(object)
  compound <- new_compound(review$claims$tail, asked$layer, calibration_error, strata)
  if (calibration_error) {
    past <- variation_of(review, has_own_sizes(object, asked$layer))
    return(new_aggregate(object, strata, past, compound, asked))
  }
  new_aggregate(object, strata, trusting(review$claims), compound, asked,
                "the model, taken to be right")
}

# Its distribution function has these `levels` at these `amounts`, and is straight between.
new_aggregate <- function(object, strata, past, compound, asked, method = "approximate",
                          up_to = 1) {
  sums <- strata[strata$amount > 0, ]
  total <- if (nrow(sums) == 0) {
    no_claims
  } else if (has_own_sizes(object, asked$layer)) {
    compound_total(compound, sums, past, if (asked$systemic > 0) 1 else up_to)
  } else {
    total_with_repeats(sums, past)
  }
  facts <- list(
    policies = sum(strata$policies), expected = past$level * sum(strata$in_layer),
    basis = total_basis(object, method, asked), at_ceiling = total$at_ceiling %||% 0
  )
  curve <- with_systemic(total[c("amounts", "levels")], asked$systemic)
  structure(c(curve, facts), class = c("aggregate_distribution", "claimband_result"))
}

# Whether half or more of the totals beyond this quantile have a claim at the ceiling.
leans_on_ceiling <- function(total, level) (total$at_ceiling %||% 0) >= (1 - level) / 2

from_zero <- function(values, name) {
  if (!is.numeric(values) || anyNA(values) || any(values < 0)) {
    abort(name, " must be numbers from 0, not ", show_value(values), ".")
  }
  values
}

#' @export
mean.aggregate_distribution <- function(x, ...) layer_cost(x, 0, ...)

#' @export
exceedance.aggregate_distribution <- function(distribution, amount) {
  amounts <- distribution$amounts
  below <- findInterval(from_zero(amount, "amount"), amounts)
  inside <- below < length(amounts)
  part <- (amount - amounts[below]) / diff(amounts)[below]
  ifelse(inside, 1 - distribution$levels[below] - part * diff(distribution$levels)[below], 0)
}

#' @export
quantile.aggregate_distribution <- function(x, probs, ...) {
  refuse_dots(...)
  if (any(from_zero(probs, "probs") >= 1)) {
    abort("probs must be below 1, such as 0.995, not ", max(probs), ".")
  }
  below <- findInterval(probs, x$levels, left.open = TRUE, all.inside = TRUE)
  rise <- pmax(x$levels[below + 1] - x$levels[below], 1e-300)
  x$amounts[below] + pmax(probs - x$levels[below], 0) / rise * diff(x$amounts)[below]
}

#' @rdname aggregate_distribution
#' @export
tvar <- function(distribution, probs) {
  start <- quantile(distribution, probs)
  start + layer_cost(distribution, start) / (1 - probs)
}

#' @export
layer_cost.aggregate_distribution <- function(distribution, attachment, limit = Inf) {
  mapply(function(start, width) {
    ends <- pmin(pmax(distribution$amounts, start), start + width)
    sum(diff(ends) * exceedance(distribution, (ends[-1] + ends[-length(ends)]) / 2))
  }, from_zero(attachment, "attachment"), from_zero(limit, "limit"))
}

#' @export
print.aggregate_distribution <- function(x, ...) {
  cat("Total of ", with_commas(x$policies), " policies: ", with_commas(x$expected),
      " expected, 99.5% quantile ", with_commas(quantile(x, 0.995)),
      if (leans_on_ceiling(x, 0.995)) ", which leans on the ceiling", "\nbasis: ", x$basis, "\n",
      sep = "")
  invisible(x)
}

#' @export
summary.aggregate_distribution <- function(object, probs = c(0.5, 0.75, 0.9, 0.95, 0.99, 0.995),
                                           ...) {
  data.frame(level = probs, quantile = quantile(object, probs), tvar = tvar(object, probs))
}
