# Models that were fitted elsewhere, used as they stand.

#' @rdname learner_custom
#' @export
learner_fitted <- function(model, predict = NULL) {
  if (is.function(model) && is.null(predict)) predict <- function(model, x) model(x)
  own_predict <- !is.null(predict)
  predict <- predict %||% default_predictor(model)
  if (!is.function(predict)) {
    abort("A ", class(model)[[1]], " needs a predict function: use learner_fitted(model, predict).")
  }
  if (!own_predict) check_fitted_model(model)
  label <- paste(class(model)[[1]], "(already fitted)")
  new_learner("adopted", label, list(model = model, predict = predict, own_predict = own_predict))
}

is_adopted <- function(learner) inherits(learner, "claimband_adopted")

default_predictor <- function(model) {
  if (inherits(model, "gam")) {
    predict_adopted_gam
  } else if (inherits(model, "lm")) {
    predict_adopted_lm
  } else if (inherits(model, "ranger")) {
    function(model, x) predict_ranger(model, x, threads = NULL)
  } else if (inherits(model, "randomForest")) {
    predict_adopted_breiman
  } else if (inherits(model, "gbm")) {
    predict_adopted_gbm
  }
}

model_terms <- function(model) {
  if (inherits(model, c("lm", "randomForest"))) return(model[["terms"]])
  if (inherits(model, "gbm")) model[["Terms"]]
}

check_fitted_model <- function(model) {
  if (isTRUE(c(model[["treetype"]], model[["type"]]) %in% c("Classification", "classification"))) {
    abort("The fitted model is a classifier, which predicts labels; give a function of the table.")
  }
  check_scale(model)
  check_offset_is_known(model)
  for (code in term_code(model)) {
    tables <- Filter(is.data.frame, outside_values(model, names_in(code)))
    if (any(c("$", "[[") %in% all.names(code)) && length(tables) > 0) {
      abort(
        "The ", if (list(code) %in% offset_code(model)) "offset " else "term ", code_name(code),
        " is tied to the training table. Fit the model with data = and plain column names."
      )
    }
  }
}

check_offset_is_known <- function(model) {
  if (inherits(model, "gbm")) {
    if (!is.null(attr(model_terms(model), "offset")) || any(model$data$offset != 0, na.rm = TRUE)) {
      abort("gbm does not predict with its offset: use learner_fitted(model, predict) to apply it.")
    }
  } else if (inherits(model, "lm") && any(model[["offset"]] != 0)) {
    if (length(unlist(lapply(offset_code(model), names_in))) == 0) {
      abort(
        "The fitted model keeps its offset as numbers, which new policies lack. Fit it with ",
        "offset() in the formula, or ", column_route, "."
      )
    }
  }
}

rows_fitted <- function(model) if (inherits(model, "lm")) length(model$residuals)

offset_code <- function(model) {
  terms <- model_terms(model)
  if (is.null(terms)) return(list())
  c(as.list(attr(terms, "variables"))[-1][attr(terms, "offset")], model[["call"]][["offset"]])
}

# A formula's terms and offsets. `d ~ . - y` mentions y, but does not use it.
term_code <- function(model) {
  factors <- attr(model_terms(model), "factors")
  used <- if (length(factors) > 0) which(rowSums(factors) > 0)
  c(as.list(attr(model_terms(model), "variables"))[-1][used], offset_code(model))
}

outside_values <- function(model, names) {
  env <- environment(model_terms(model)) %||% emptyenv()
  Filter(Negate(is.null), mget(names, env, ifnotfound = list(NULL), inherits = TRUE))
}

# Values such as knots or a function, that a formula takes from its environment and not the `table`.
formula_constants <- function(model, table) {
  code <- term_code(model)
  bare <- unlist(lapply(Filter(is.name, code), names_in))
  data <- if (is.data.frame(model[["data"]])) names(model[["data"]]) else table
  data <- c(data, names(model[["var.summary"]]))
  found <- outside_values(model,
                          as.character(setdiff(unlist(lapply(code, names_in)), c(bare, data))))
  Filter(function(value) !NROW(value) %in% rows_fitted(model), found)
}

# predict() asks even for the columns that the formula takes out, so they are given a constant.
with_unused_columns <- function(model, x) {
  if (is.null(model_terms(model))) return(x)
  mentioned <- names_in(attr(stats::delete.response(model_terms(model)), "variables"))
  for (name in setdiff(mentioned, unlist(lapply(term_code(model), names_in)))) {
    x[[name]] <- rep(model[["model"]][[name]][1] %||% 0, nrow(x))
  }
  x
}

# predict() applies the contrasts that the model recorded, so those of C() are not missed.
predict_adopted_lm <- function(model, x) {
  muffling("contrasts dropped", predict(model, with_unused_columns(model, x), type = "response"))
}

# predict.gam() leaves out an offset that was given as an argument, and bam() would bin the rows.
predict_adopted_gam <- function(model, x) {
  require_package("mgcv", "This model")
  offset <- eval(model$call$offset %||% 0, x, environment(model$terms))
  link <- muffling("contrasts dropped", {
    if (inherits(model, "bam")) predict(model, x, discrete = FALSE) else predict(model, x)
  })
  gam_mean(model, as.double(link) + offset)
}

# Whether its family's mean is more than the inverse of its link.
has_own_mean <- function(model) inherits(model, "gam") && !is.null(model$family[["predict"]])

gam_mean <- function(model, link) {
  family <- model$family
  if (has_own_mean(model)) family$predict(family, eta = link)[[1]] else family$linkinv(link)
}

# randomForest takes a factor's codes as numbers, unless it was unordered in training.
predict_adopted_breiman <- function(model, x) {
  require_package("randomForest", "This model")
  for (name in intersect(names(which(model$forest$ncat == 1)), names(x))) {
    if (is.factor(x[[name]])) x[[name]] <- as.ordered(x[[name]])
  }
  predict(model, with_unused_columns(model, x))
}

predict_adopted_gbm <- function(model, x) {
  require_package("gbm", "This model")
  predict(model, x, n.trees = gbm_trees(model), type = "response")
}

# As gbm's own predict() chooses: the best number on any test rows or folds, or else all.
gbm_trees <- function(model) {
  errors <- if (isTRUE(model$train.fraction < 1)) model$valid.error else model[["cv.error"]]
  if (is.null(errors)) model$n.trees else which.min(errors)
}

# The columns a fitted model reads, or NULL if it does not say.
fitted_names <- function(model, table = NULL) {
  if (is.function(model)) return(NULL)
  if (!is.null(model_terms(model))) {
    mentioned <- as.character(unlist(lapply(term_code(model), names_in)))
    return(setdiff(mentioned, names(formula_constants(model, table))))
  }
  if (inherits(model, "ranger")) return(model$forest$independent.variable.names)
  if (inherits(model, "gbm")) return(model$var.names)
  if (inherits(model, "randomForest")) rownames(model$importance)
}

adopted_names <- function(learners, table) {
  models <- lapply(Filter(is_adopted, learners), function(learner) learner$options$model)
  unique(unlist(lapply(models, fitted_names, table)))
}

# A fitted stage reads its own columns, whatever the formula says. Only the column named as
# `counts` is refilled with the predicted count, so a copy would carry the observed one through.
check_adopted_columns <- function(learners, training) {
  raw <- training$policies$raw
  read <- setdiff(intersect(adopted_names(learners, names(raw)), names(raw)),
                  training$layout$counts)
  for (name in read) {
    if (is.numeric(raw[[name]]) && isTRUE(all(raw[[name]] == training$claims))) {
      abort("A fitted stage reads the observed count, '", name, "'. Give that name as counts.")
    }
  }
  unscreened <- setdiff(read, schema_names(training$layout$schema))
  screen_predictors(raw[unscreened], training$sizes, training$claims)
}

# A function is never shown the `outcome` column.
adopt_stage <- function(role, learner, layout, frame, outcome = NULL) {
  model <- learner$options$model
  columns <- fitted_names(model, c(names(frame), layout$counts))
  if (role == "frequency" && any(layout$counts %in% columns)) {
    abort("The frequency model has the count, '", layout$counts, "', as a predictor.")
  }
  own_predict <- learner$options$own_predict
  kept <- if (!own_predict) kept_fit(model, columns)
  if (inherits(model, "lm")) {
    # Changing a constant later must not void a calibration.
    constants <- formula_constants(model, names(frame))
    environment(model$terms) <- list2env(constants, parent = environment(model$terms))
  }
  frame <- frame[setdiff(names(frame), layout$counts)]
  if (role != "frequency") frame[layout$counts] <- 1
  if (!own_predict) require_columns(frame, columns)
  table <- frame[intersect(columns, names(frame))]
  fitted <- new_fitted("adopted", learner, model = model, sample = complete_sample(table),
                       forms = column_forms(model, table, kept$rows))
  check_fitted_values(fitted, role, kept)
  if (!own_predict && is.null(kept)) warn_of_codes(role, fitted)
  given <- if (own_predict || is.null(columns)) frame[setdiff(names(frame), outcome)] else table
  fitted <- watched(fitted, role, given)
  # The user's own predict function may read more than the model does, such as the exposure.
  new_stage(role, fitted, "raw", columns = if (!own_predict) columns)
}

# Rows without gaps, to trace a failure and to check a portable copy.
complete_sample <- function(table) {
  if (ncol(table) > 0) table <- table[stats::complete.cases(table), , drop = FALSE]
  table[telling_rows(table), , drop = FALSE]
}
