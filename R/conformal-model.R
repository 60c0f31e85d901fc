# Calibration, intervals and p-values, written once for every method.
#
# A conformal model is a list with a `layout`, a `training` record, the names of its `outcome` and
# `amount`, and later a `calibration`. A method supplies the generics below.

new_conformal <- function(class, layout, training, ...) {
  fields <- list(layout = layout, training = training, ..., state_version = state_version)
  structure(fields, class = c(class, "conformal_model", "claimband_model"))
}

# The model's own outcome columns, and any `hidden`, are put out of its reach.
policies_of <- function(object, ...) UseMethod("policies_of")

#' @export
policies_of.default <- function(object, table, exposure = NULL, hidden = NULL, ...) {
  table <- with_terms(object, table)
  read_policies(object$layout, table, exposure, c(outcome_names(object), hidden))
}

# In the money of the base period, if the model has a price `index`.
own_forecast <- function(object, policies) UseMethod("own_forecast")

forecast_of <- function(object, policies) {
  check_state_version(object)
  forecast <- own_forecast(object, policies)
  if (is.null(object[["index"]])) return(forecast)
  inflated(forecast, index_at(object$index, policies$raw))
}

# The columns that it reads, by name, as far as their types are known.
read_columns_of <- function(object) {
  raw <- Filter(function(stage) identical(stage$feed, "raw"), unname(object[["stages"]]))
  of_stages <- lapply(raw, function(stage) stage$model[["schema"]]$columns)
  columns <- do.call(c, c(list(list(), columns_behind(object)), of_stages))
  names(columns) <- vapply(columns, `[[`, "", "name")
  columns[!duplicated(names(columns))]
}

# Each row's exposure (or 1) times its price index: what burning cost is a rate of.
exposure_in_money <- function(object, policies) {
  (policies$exposure %||% rep(1, nrow(policies$raw))) * index_at(object[["index"]], policies$raw)
}

# Whether these are plainly its training rows, at least in part.
saw_rows <- function(object, policies, y) {
  overlaps(object$training, policies, y / index_at(object[["index"]], policies$raw))
}

prediction_of <- function(object, forecast, question) UseMethod("prediction_of")

#' @export
prediction_of.default <- function(object, forecast, question) answering(forecast, question)$centre

# The scores that give such an interval.
question_of <- function(object, given_claim, side, target) UseMethod("question_of")

# What the outcome is, and what the prediction column is.
meanings <- function(object) UseMethod("meanings")

# A line each on its parts, for print().
forecaster_facts <- function(object) UseMethod("forecaster_facts")

# The model, once it has met the columns of its calibration rows.
ready_for <- function(object, policies, y) UseMethod("ready_for")

#' @export
ready_for.default <- function(object, policies, y) object

# The model, having seen the calibration rows. It may warn, but must forecast as before.
rescale_to <- function(object, scored) UseMethod("rescale_to")

with_calibration <- function(object, calibration) {
  object$calibration <- calibration
  question <- ask(object)
  object$scores <- sort(calibration_scores(ranked_rows(object), question, question$scores[[1]]))
  object
}

ask <- function(object, given = NULL, side = "both", target = NULL) {
  check_state_version(object)
  if (!is.null(given)) check_choice("given", given, "claim")
  check_choice("side", side, c("both", "upper"))
  if (is.null(object$calibration)) abort("Call calibrate(), on rows not used in fitting, first.")
  plain <- is.null(given) && side == "both" && !identical(target, "total")
  if (is.null(object$calibration$claimed) && !plain) {
    abort("This model's file has the scores of its plain intervals only.")
  }
  question_of(object, !is.null(given), side, target)
}

refuse_target <- function(object, target) {
  if (!is.null(target) && !(identical(target, "total") && isTRUE(object[["total"]]))) {
    abort(
      "target does not apply to a ", class(object)[[1]], " model, whose intervals are for the ",
      "outcome that it was fitted on."
    )
  }
}

prepare_rows <- function(object, new_data, exposure, groups) {
  policies <- policies_of(object, new_data, exposure)
  labelled <- label_rows(object$calibration$scope, policies$raw, groups)
  list(
    policies = policies, labelled = labelled, forecast = forecast_of(object, policies),
    peers = peers_of(object$calibration, nrow(policies$raw), labelled)
  )
}

intervals_for <- function(object, seen, question, alpha) {
  answer <- answering(seen$forecast, question)
  made_by <- list(
    two_stage = inherits(object, "two_stage"), shape = question_shape(question),
    tails = length(question$scores), given_claim = question$given_claim,
    scores = fewest_scores(object$calibration, question$given_claim)
  )
  tabulate_bounds(prediction_of(object, seen$forecast, question), function(level) {
    thresholds <- row_thresholds(ranked_rows(object), question, seen$peers, level)
    lapply(question_bounds(question, answer, thresholds), pmin, object[["cap"]] %||% Inf)
  }, alpha, seen$policies$raw, made_by)
}

# glm() users type `newdata`.
either_data <- function(new_data, newdata) {
  if (is.null(newdata)) return(new_data)
  if (!missing(new_data)) abort("Give new_data or newdata, not both.")
  newdata
}

#' Calibrate a model
#'
#' `calibrate()` scores rows that the model was not fitted on, replacing any earlier calibration.
#' They must be a random part of the book, with and without claims.
#'
#' @param object A model from [claim_model()], [two_stage_split()], [two_stage_fitted()],
#'   [hurdle_conformal()] or [loboost()].
#' @param data The calibration rows. For a forest fitted elsewhere, factor and text columns must
#'   have the levels that they had in training.
#' @param y,exposure,counts,amount Vectors or column names, if not the columns of fitting. Counts
#'   serve `amount` and `target = "total"` alone.
#' @param groups A label for each row, or a column name. Coverage then holds within each group; a
#'   group with too few rows gets an infinite bound. With several column names, it holds in every
#'   level of each.
#' @param protected Labels, or a column name. Coverage holds in each level, yet a policy's interval
#'   does not depend on its own, and prediction needs no such column. Given at fitting, the column
#'   is not a predictor.
#' @param confidence The usual guarantee is an average over calibration samples. With 0.95, this
#'   very calibration covers `1 - alpha` with that probability.
#' @param holder Each row's policyholder or fleet, or a column name. Holders then weigh equally,
#'   however many rows they have. None of them may be among the training rows.
#' @param weights,half_life,like One way to weigh the rows: by your own weights; by age, halving in
#'   so many years, for a model with a `period`; or so as to match the mix of the table `like`.
#' @param ... Must be empty.
#' @return The model.
#' @examples
#' book <- synthetic_portfolio(1200)
#' fit <- two_stage_split(y ~ ., book[1:600, ], counts = "d", n_trees = 50, seed = 1)
#' calibrate(fit, book[601:1200, ])
#' @export
calibrate <- function(object, data, ...) UseMethod("calibrate")

#' @rdname calibrate
#' @export
calibrate.conformal_model <- function(object, data, y = NULL, exposure = NULL, groups = NULL,
                                      counts = NULL, amount = NULL, protected = NULL,
                                      confidence = NULL, holder = NULL, weights = NULL,
                                      half_life = NULL, like = NULL, ...) {
  refuse_dots(...)
  frame <- as_frame(data)
  if (nrow(frame) == 0) abort("The calibration table has no rows.")
  check_conflicts(list(confidence = confidence, holder = holder, weights = weights,
                       half_life = half_life, like = like, period = object[["index"]]))
  read <- read_outcome(object, frame, y, amount, counts)
  if (is.null(outcome_names(object))) object[c("outcome", "amount")] <- read[c("outcome", "amount")]
  policies <- policies_of(object, data, exposure, outcome_names(read))
  object <- ready_for(object, policies, read$y)
  if (saw_rows(object, policies, read$y)) {
    warn(
      "rows_reused",
      "The calibration rows are the training rows, at least in part, so the intervals have no ",
      "guarantee."
    )
  }
  totals <- totals_of(read$y, frame, counts, object$layout$counts)
  scope <- read_scope(policies$raw, groups, protected, confidence, holder)
  scope$weights <- weigh_rows(object, policies, weights, half_life, like)
  warn_of_slips(object, read$y, scope)
  warn_if_predictor(protected, c(
    names(read_columns_of(object)), unlist(lapply(object$stages, `[[`, "columns"))
  ))
  scored <- new_calibration(forecast_of(object, policies), read$y, totals, scope)
  if (!is.null(object[["cap"]])) scored$uncapped <- read$uncapped
  if (inherits(object, "claimband_hurdle")) { # It can be monitored, and gives totals.
    scored$margins <- margins_of(policies$clean)
    scored$exposure <- exposure_in_money(object, policies)
  }
  object$held_out <- NULL
  object$origin$calibration <- NULL
  with_calibration(rescale_to(object, scored), scored)
}

warn_of_slips <- function(object, y, scope) {
  # Among random rows, all would claim with the training rows' share to the power of their number.
  share <- object$training$claimants / object$training$rows
  if (all(y > 0) && isTRUE(share^length(y) < 1e-6)) {
    warn(
      "only_claimants",
      "Every calibration row has a claim, unlike the training rows. Calibrate on all policies, ",
      "and ask for given=\"claim\" if claims are your question."
    )
  }
  earlier <- object$calibration$scope
  for (option in setdiff(names(earlier)[lengths(earlier) > 0], names(scope)[lengths(scope) > 0])) {
    warn("option_dropped", "The earlier calibration had ", sub("holders", "holder", option),
         ", and this one has not. Give it to keep it.")
  }
}

warn_if_predictor <- function(protected, predictors) {
  if (any(name_of(protected) %in% predictors)) {
    warn(
      "protected_predictor",
      "The protected '", protected, "' is a predictor, so intervals depend on it and prediction ",
      "needs it. Fit the model without it."
    )
  }
}

# The training `data` and the `calibration` rows, which a share takes from it at random.
parted <- function(data, calibration, seed, ...) {
  if (!is.numeric(calibration) || length(calibration) != 1) {
    return(list(data = data, calibration = calibration))
  }
  frame <- as_frame(data)
  if (!all(vapply(list(...), function(each) is.null(each) || is_string(each), NA))) {
    abort("With a share as calibration, counts, exposure and amount must name columns.")
  }
  rows <- partition(nrow(frame), 0, check_alpha(calibration, "calibration", 0.2), seed)
  list(data = frame[rows$train, , drop = FALSE],
       calibration = frame[rows$calibration, , drop = FALSE])
}

# For a function that fits a model: one that calibrates it, if there are rows to do so on. All is
# checked now, before any long work.
calibrator <- function(calibration, exposure, ...) {
  scope <- Filter(Negate(is.null), list(...))
  if (is.null(calibration)) {
    if (length(scope) == 0) return(identity)
    abort(
      names(scope)[[1]], if (names(scope)[[1]] == "groups") " belong" else " belongs",
      " to the calibration rows; give both here, or both to calibrate()."
    )
  }
  if (!is.null(exposure) && !is_string(exposure)) {
    abort("With calibration rows, exposure must be the name of a column of both tables.")
  }
  check_conflicts(scope)
  read_scope(as_frame(calibration), ...)
  function(fit) calibrate(fit, calibration, ...)
}

#' Predict intervals
#'
#' `predict()` gives each policy's interval. `p_values()` says how ordinary each outcome is: it lies
#' in its interval at every `alpha` below its p-value.
#'
#' @param object A calibrated model.
#' @param new_data A data frame of policies. Columns are matched by name.
#' @param alpha The share of outcomes allowed outside their intervals. Several give a pair of
#'   columns for each, such as `lower_0.1` and `upper_0.1`.
#' @param y The outcomes, as a vector or column name; by default the model's own column. With
#'   `target = "total"`, the totals.
#' @param exposure A vector or column name, if not the column that the model was fitted with.
#' @param groups Each row's group, as a vector or column name, if not the column of calibration.
#'   For several factors, a data frame of them.
#' @param given `"claim"` gives an interval for the outcome should there be a claim above zero.
#' @param side `"upper"` gives an interval from zero, with all of `alpha` above it.
#' @param target For a two-stage model, `"total"` gives an interval for the policy's total amount,
#'   not its average claim.
#' @param ... Must be empty.
#' @param newdata Another name for `new_data`.
#' @return `predict()` returns a data frame of `prediction`, `lower` and `upper`, with the row names
#'   of `new_data`. Print the model to see what its prediction is. `p_values()` returns a vector.
#' @aliases predict.two_stage
#' @examples
#' book <- synthetic_portfolio(505)
#' fit <- two_stage_oob(y ~ ., book[1:500, ], counts = "d", n_trees = 50, seed = 1)
#' predict(fit, book[501:505, ], alpha = 0.2)
#' predict(fit, book[501:505, ], alpha = c(0.2, 0.1), given = "claim", side = "upper")
#' p_values(fit, book[501:505, ])
#' @export
predict.conformal_model <- function(object, new_data, alpha = 0.1, exposure = NULL, groups = NULL,
                                    given = NULL, side = "both", target = NULL, ...,
                                    newdata = NULL) {
  refuse_dots(...)
  question <- ask(object, given, side, target)
  seen <- prepare_rows(object, either_data(new_data, newdata), exposure, groups)
  intervals_for(object, seen, question, alpha)
}

#' @rdname predict.conformal_model
#' @export
p_values <- function(object, new_data, y = NULL, ...) UseMethod("p_values")

#' @rdname predict.conformal_model
#' @export
p_values.conformal_model <- function(object, new_data, y = NULL, exposure = NULL, groups = NULL,
                                     given = NULL, side = "both", target = NULL, ...,
                                     newdata = NULL) {
  refuse_dots(...)
  new_data <- either_data(new_data, newdata)
  question <- ask(object, given, side, target)
  frame <- as_frame(new_data)
  outcomes <- if (question$total) {
    as_vector(y %||% object[["amount"]], frame, "y")
  } else {
    read_outcome(object, frame, y)$y
  }
  seen <- prepare_rows(object, new_data, exposure, groups)
  row_p_values(ranked_rows(object), question, seen$peers, answering(seen$forecast, question),
               outcomes)
}

read_levels <- function(alpha) {
  levels <- vapply(as.list(alpha), check_alpha, 0)
  if (length(levels) == 0 || anyDuplicated(sprintf("%g", levels))) {
    abort("alpha must list at least one level, and none twice.")
  }
  levels
}

# The result of predict(). It remembers how it was made, for evaluate_intervals().
tabulate_bounds <- function(prediction, bounds, alpha, like, made_by = NULL) {
  found <- do.call(c, lapply(lapply(unname(read_levels(alpha)), warn_if_reversed), bounds))
  suffixes <- if (length(alpha) == 1) "" else sprintf("_%g", rep(alpha, each = 2))
  names(found) <- paste0(c("lower", "upper"), suffixes)
  table <- new_frame(c(list(prediction = prediction), found), like)
  structure(table, alpha = if (length(alpha) == 1) alpha, made_by = made_by)
}
