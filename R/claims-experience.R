# The experience: the rows that set the level, the tail and totals. Intervals do not use it.
#
# It has outcomes before any cap, each beside a `forecast` that did not see it; each row's
# `exposure` (or 1) times its price index, which older files lack; the rows' groups, holders and
# weights, as a `scope`; and how many of the rows, at the end, were `held_out` to test the model.

new_experience <- function(forecast, uncapped, exposure, scope, held_out = 0) {
  list(forecast = forecast, uncapped = uncapped, exposure = exposure, scope = scope,
       held_out = held_out)
}

calibration_experience <- function(scored) {
  new_experience(scored$forecast, scored$uncapped %||% scored$y, scored$exposure, scored$scope)
}

experience_of <- function(object) {
  object[["experience"]] %||% calibration_experience(object$calibration)
}

experience_weights <- function(experience) {
  experience$scope$weights$values %||% rep(1, length(experience$uncapped))
}

experience_claimants <- function(experience) {
  sum(experience_weights(experience) * experience$uncapped > 0)
}

without_held_out <- function(experience) {
  rows <- seq_len(length(experience$uncapped) - experience$held_out)
  take <- function(part, field) if (!is.null(part)) replace(part, field, list(part[[field]][rows]))
  scope <- experience$scope
  scope <- list(groups = lapply(scope$groups, take, "codes"),
                holders = take(scope$holders, "codes"),
                weights = take(scope$weights, "values"))
  new_experience(take_rows(experience$forecast, rows), experience$uncapped[rows],
                 experience$exposure[rows], scope)
}

# All the rows of a split `book`: those of training, then of calibration, then any held out.
whole_experience <- function(fit, book, training, held_out) {
  spec <- book$specification
  rows <- experience_rows(book)
  frame <- book$frame[rows, , drop = FALSE]
  exposure <- if (is.null(spec$exposure)) 1 else as_vector(spec$exposure, frame, "exposure")
  scope <- read_scope(frame, spec$groups, holder = spec$holder)
  if (!is.null(fit$calibration$scope$weights)) { # Calibration has given any warnings.
    scope$weights <- quietly(
      weigh_rows(fit, policies_of(fit, frame), spec$weights, spec$half_life, spec$like)
    )
  }
  forecast <- joined_forecasts(list(training, fit$calibration$forecast, held_out))
  new_experience(forecast, book$outcomes[rows], exposure * book$prices[rows], scope,
                 length(book$rows$test))
}

experience_rows <- function(book) c(book$rows$train, book$rows$calibration, book$rows$test)

# What an actuary would expect of so much `exposure` with no model, and its normal range. The range
# allows for chance in the new rows and in these, with each holder's added up first.
burning_cost <- function(experience, cap, exposure, alpha) {
  if (is.null(experience$exposure)) return(NULL)
  y <- pmin(experience$uncapped, cap)
  share <- exposure / sum(experience$exposure)
  misses <- y - experience$exposure * (sum(y) / sum(experience$exposure))
  variance <- variance_of_sum(misses, experience$scope$holders$codes) * share * (1 + share)
  reach <- stats::qnorm(1 - alpha / 2) * sqrt(variance)
  expected <- share * sum(y)
  list(burning_cost = expected, burning_lower = max(expected - reach, 0),
       burning_upper = expected + reach)
}

# More weight than this on tails with no mean draws a warning.
heavy_tail_weight <- 0.1

# The experience is these `rows` of a table with these `labels`.
warn_of_experience <- function(fit, labels, rows = seq_along(labels)) {
  experience <- experience_of(fit)
  unpriced <- experience$uncapped > 0 & experience$forecast$probability <= least_probability
  if (any(unpriced)) {
    warn(
      "unpriced_claims",
      "There are claims with no exposure or no premium, in ",
      name_rows(labels[sort(rows[unpriced])]),
      ". Their money raises the level of all policies, but their sizes are not used."
    )
  }
  tail <- fit$level$tail
  by_default <- !any(tail$ceiling %in% c(fit$tail_options$ceiling, fit[["cap"]]))
  if (by_default && sum(tail$law$weights[tail$law$shapes > 1]) > heavy_tail_weight) {
    warn(
      "heavy_tail",
      "The largest claims may come from a tail with no finite mean, so expected amounts lean on ",
      "the ceiling of ", with_commas(tail$ceiling), ". Give the largest claim that you think ",
      "possible as ceiling."
    )
  }
}
