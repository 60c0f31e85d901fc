#' A claim model around your own tariff
#'
#' The tariff gives each policy's expected amount. The rows are split at random: one part shows how
#' claims vary around the tariff, one calibrates, and one tests. For the guarantee, the tariff must
#' not have been fitted on any of them.
#'
#' A `glm` or `gam` goes into the model file as data, and then predicts in Python with no R.
#'
#' @inheritParams claim_model
#' @inheritParams hurdle_conformal
#' @param y The name of the column of total claim amounts.
#' @param frequency,severity,premium The expected count and the mean claim, or else the pure
#'   premium. Each is the name of a column of predictions, a function of the table, or a model from
#'   `glm()`, `MASS::glm.nb()`, mgcv, ranger, randomForest or gbm.
#' @param per Whether the frequency or premium is per `"policy"` or per unit of `"exposure"`. A
#'   model that applies the exposure itself needs none.
#' @param trended With a `trend`: `TRUE` if the column of premiums or severities is already in each
#'   period's money, as written premiums are; `FALSE` if it is in constant money, as a model must
#'   be.
#' @return A model like that of [claim_model()]. [predict_stages()] also gives the tariff's own
#'   figures.
#' @examples
#' book <- transform(synthetic_portfolio(4000), paid = y * d)
#' past <- book[1:2000, ]
#' counts <- glm(d ~ x1, poisson, past)
#' sizes <- glm(y ~ x2 + x5, Gamma("log"), past[past$d > 0, ])
#' fit <- tariff_model(book[2001:4000, ], "paid", frequency = counts, severity = sizes)
#' predict(fit, book[1:3, ])
#' @export
tariff_model <- function(data, y, frequency = NULL, severity = NULL, premium = NULL,
                         exposure = NULL, per = NULL, shape = "central", groups = NULL,
                         protected = NULL, confidence = NULL, holder = NULL, negative = "refuse",
                         cap = NULL, period = NULL, trend = NULL, weights = NULL,
                         half_life = NULL, like = NULL, holdout = 0.2, calibration = 0.4,
                         alpha = 0.1, seed = 42, tail = "auto", ceiling = NULL,
                         experience = "all", trended = NULL) {
  if (!is_string(y) || !is_string(exposure %||% "")) {
    abort("y and exposure must be names of columns; add them to the table.")
  }
  shape_scores(shape)
  spec <- new_specification(name_of(y), environment(), shape)
  frame <- as_frame(data)
  given <- Filter(Negate(is.null),
                  list(frequency = frequency, severity = severity, premium = premium))
  if (!paste(names(given), collapse = " ") %in% c("frequency severity", "premium")) {
    abort("Give frequency and severity, or else premium alone.")
  }
  sources <- Map(tariff_source, names(given), given, list(frame), name_of(y))
  read <- unique(unlist(lapply(sources, `[[`, "columns")))
  check_tariff_columns(sources, frame, read, name_of(y), name_of(protected))
  if (any(period %in% read) && !any(vapply(given, is.function, NA))) {
    abort("The tariff reads '", period, "', so it has its own trend; leave period out.")
  }
  options <- c(list(shape = shape, per = per, seed = seed), Filter(is_string, given))
  options$trended <- trended
  if (!is.null(per)) check_choice("per", per, c("policy", "exposure"))
  book <- split_book(spec, frame)
  if (index_moves(book$index)) book$index$trended <- trended_column(premium %||% severity, trended)
  fit_claim_model(book, function(rows) {
    problem <- list(frame = rows, outcome = spec$y, predictors = as.character(read))
    training <- read_training(problem, as.double(as_vector(y, rows, "y") > 0), exposure)
    blank <- new_tariff(
      training$layout, training$record, sources = sources, per_exposure = FALSE,
      shape = shape, options = options, outcome = spec$y
    )
    blank <- settle_exposure(blank, training$policies, per)
    fit <- learn_around(blank, training$policies, training$sizes)
    # Its few coefficients are too few to have learned any one row.
    fit$forecast_training <- function() own_forecast(fit, training$policies)
    fit
  })
}

# The tariff's column of `money`, if the trend is in it already.
trended_column <- function(money, trended) {
  if (!is.null(trended)) check_flag("trended", trended)
  if (!is_string(money)) {
    if (isTRUE(trended)) abort("trended applies to a column; add the predictions to the table.")
    return(NULL)
  }
  if (is.null(trended)) {
    warn("maybe_trended", "The trend is applied on top of '", money, "'. If that column is ",
         "already in each period's money, as written premiums are, set trended to true. If it is ",
         "in constant money, set it to false.")
  }
  if (isTRUE(trended)) name_of(money)
}

new_tariff <- function(layout, training, ...) {
  new_conformal(c("tariff_model", "claimband_hurdle"), layout, training, ...)
}

tariff_source <- function(role, given, frame, y) {
  if (is_string(given)) {
    return(new_stage(role, terms_of_column(name_of(given)), "raw", columns = name_of(given)))
  }
  learner <- as_learner(role, given)
  if (!is_adopted(learner)) abort(role, " must be a fitted model, a function or a column's name.")
  if (role != "frequency" && !learner$options$own_predict) {
    amounts <- as_vector(y, frame, "y", allow_negative = TRUE)
    check_amounts(role, kept_outcomes(learner$options$model), amounts)
  }
  adopt_stage(role, learner, list(), frame, y)
}

check_tariff_columns <- function(sources, frame, read, y, protected) {
  require_columns(frame, read)
  if (y %in% read) abort("The tariff reads the outcome, '", y, "'.")
  if (any(protected %in% read)) {
    abort("The tariff reads the protected '", protected, "'; give that as groups.")
  }
  model <- sources[[1]]$model[["model"]]
  own <- if (inherits(model, "glm")) model$y > 0
  paid <- as_vector(y, frame, "y", allow_negative = TRUE) > 0
  if (length(own) == nrow(frame) && !all(own) && all(own[paid])) {
    warn(
      "rows_reused",
      "The tariff was fitted on these very rows, so coverage is only approximate. For the ",
      "guarantee, give policies that it has not seen."
    )
  }
}
