# Each policy's `actual` cost and its `premium`, from a column or from a model.
#
# `rows` are the positions of the policies to judge. `roles` and `factors` are what a model knows,
# and serve as defaults. The `source` is "premiums" or "model"; or, for the model's own table,
# "own_rows" or "unseen_rows".
priced_book <- function(frame, y, expected, exposure, cap) {
  if (inherits(expected, "claimband_hurdle") && is.null(expected[["amount"]])) {
    return(priced_by_model(frame, y, upgraded(expected), exposure, cap))
  }
  if (is.function(expected) || (is.list(expected) && !is.data.frame(expected))) {
    abort("expected must be a column of premiums, or a model from claim_model or tariff_model. ",
          "For any other model, give its predictions.")
  }
  list(actual = as_vector(y, frame, "y"), premium = as_vector(expected, frame, "expected"),
       rows = seq_len(nrow(frame)), source = "premiums")
}

priced_by_model <- function(frame, y, model, exposure, cap) {
  actual <- read_outcome(model, frame, y)$y
  unseen <- unseen_forecasts(model, frame, exposure)
  # A cap beyond the data changes nothing.
  premium <- if (is.null(cap)) mean(unseen$claims) else quietly(layer_cost(unseen$claims, 0, cap))
  roles <- list(exposure = model$layout$exposure, holder = model$calibration$scope$holders$column)
  roles <- Filter(function(name) any(name %in% names(frame)), roles)
  used <- sort(unseen$used)
  list(actual = actual[used], premium = premium[match(used, unseen$forecast_rows)], rows = used,
       roles = c(roles, list(cap = model[["cap"]])), factors = rating_factors(model, frame),
       source = unseen$source)
}

# The `claims` that are forecast for the `forecast_rows`. Those that are `used` did not see them.
unseen_forecasts <- function(model, frame, exposure) {
  everyone <- seq_len(nrow(frame))
  parts <- own_parts(model, frame)
  experience <- experience_of(model)
  if (!is.null(parts$train) && length(experience$uncapped) == nrow(frame)) {
    rows <- c(parts$train, setdiff(everyone, unlist(parts)), parts$test)
    return(list(claims = hurdle_distribution(model, experience$forecast), forecast_rows = rows,
                used = rows, source = "own_rows"))
  }
  found <- list(claims = predict_distribution(model, frame, exposure), forecast_rows = everyone)
  if (is.null(parts)) {
    warn_if_trained_on(model, frame)
    return(c(found, list(used = everyone, source = "model")))
  }
  used <- if (is.null(parts$train)) parts$test else setdiff(everyone, parts$train)
  if (length(used) == 0) abort("The model was fitted on all these policies; give it others.")
  c(found, list(used = used, source = "unseen_rows"))
}

warn_if_trained_on <- function(model, frame) {
  seen <- tryCatch(
    quietly(saw_rows(model, policies_of(model, frame), read_outcome(model, frame)$y)),
    claimband_error = function(error) FALSE
  )
  if (seen) {
    warn("rows_reused", "These are the model's training rows, at least in part, which hides its ",
         "faults. Give the whole table that it was fitted from, in the same order, or new ",
         "policies.")
  }
}
