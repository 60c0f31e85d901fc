# The portable form of each learner that has one.

encode_learner <- function(fitted, role) UseMethod("encode_learner")

#' @export
encode_learner.default <- function(fitted, role) refuse_learner(fitted$learner, role)

refuse_learner <- function(learner, role, reason = "", advice = "Save") {
  refuse_file(
    "The ", role, " model, ", learner$label, ", has no portable form", reason, ", so it cannot go ",
    "in a model file. ", advice, " the whole model with saveRDS(fit, path) instead; that file is ",
    "for R only, and can run code when loaded."
  )
}

#' @export
encode_learner.claimband_fitted_ranger <- function(fitted, role) {
  model <- fitted$model
  encode_forest(fitted, ranger_trees(if (inherits(model, "ranger.forest")) model else model$forest))
}

#' @export
encode_learner.claimband_fitted_breiman <- function(fitted, role) {
  encode_forest(fitted, breiman_trees(fitted$model$forest))
}

encode_forest <- function(fitted, trees) {
  c(
    list(
      kind = "forest", options = encode_options(fitted$learner$options),
      schema = encode_schema(fitted$schema), grown_by = fitted$grown_by, seed = fitted$seed
    ),
    encode_trees(trees, length(encoded_names(fitted$schema))),
    list(oob_prediction = new_array(fitted$oob_prediction))
  )
}

#' @export
encode_learner.claimband_fitted_glm <- function(fitted, role) {
  options <- fitted$learner$options
  options$seed <- NULL # every stage is offered one, but a GLM draws nothing
  list(
    kind = "glm", options = encode_options(options),
    schema = encode_schema(fitted$schema), exposure = fitted$exposure, offset = fitted$offset,
    intercept = fitted$intercept, effects = new_array(unlist(fitted$effects)),
    names = as.list(names(fitted$coefficients)), coefficients = new_array(fitted$coefficients),
    covariance = new_array(t(fitted$covariance)),
    statistics = new_array(c(fitted$dispersion, fitted$deviance)),
    iterations = fitted$iterations, converged = fitted$converged
  )
}

# The fitted learner of a record, checked so that predicting with it is safe.
decode_learner <- function(record) {
  kind <- field(record, "kind")
  if (any(kind %in% c("lightgbm", "xgboost"))) {
    needs_python_to_load("a LightGBM or XGBoost stage that was fitted elsewhere")
  }
  problem <- paste("the learner", show_value(kind), "is unknown")
  switch(one_of(kind, c("forest", "glm", "booster", "terms"), problem),
    forest = decode_forest(record), glm = decode_glm(record), booster = decode_booster(record),
    terms = decode_terms(record)
  )
}

# Whichever library grew the trees, ranger predicts with them.
decode_forest <- function(record) {
  schema <- decode_schema(field(record, "schema"))
  forest <- decode_trees(record, length(encoded_names(schema)))
  grown_by <- field(record, "grown_by")
  insist(is_string(grown_by), "a forest does not say what grew it")
  learner <- decode_forest_learner(field(record, "options"), grown_by)
  insist(learner$options$n_trees == forest$num.trees, "a forest has the wrong number of trees")
  oob <- double_fields(field(record, "oob_prediction"), "oob_prediction", finite = FALSE)
  new_fitted(
    "ranger", learner,
    schema = schema, model = forest, seed = whole_field(field(record, "seed"), "a forest's seed"),
    grown_by = grown_by, oob_prediction = oob
  )
}

decode_forest_learner <- function(record, grown_by) {
  options <- decode_options(record, c(
    "n_trees", "mtry", "min_node_size", "log_target", "round_target", "oob_mean", "cpp_library",
    "random_state"
  ))
  # It decides the scale of every prediction, so it may not fall back on a default.
  options$log_target <- flag_field(field(options, "log_target"), "log_target")
  options$round_target <- flag_field(options$round_target %||% FALSE, "round_target")
  make <- if (startsWith(grown_by, "randomForest")) learner_random_forest else learner_ranger
  # Python also takes a seed of 0.
  checked <- setdiff(intersect(names(options), names(formals(make))), "seed")
  learner <- do.call(make, options[checked])
  learner$options[names(options)] <- options
  learner
}

decode_glm <- function(record) {
  options <- decode_options(field(record, "options"), c("family", "epsilon", "max_iter"))
  schema <- decode_schema(field(record, "schema"))
  for (name in c("exposure", "offset")) {
    source <- field(record, name)
    known <- is.null(source) || isTRUE(source) || is_string(source)
    insist(known, "a GLM's exposure or offset has no source")
  }
  names <- text_fields(field(record, "names"), "a GLM's names")
  k <- length(names)
  recorded <- function(name, length) {
    double_fields(field(record, name), paste("a GLM's", name), length, finite = FALSE)
  }
  aliased_as_na <- function(values) replace(values, is.na(values), NA)
  covariance <- aliased_as_na(recorded("covariance", k^2))
  statistics <- recorded("statistics", 2)
  new_fitted(
    "glm", do.call(learner_glm, options),
    schema = schema, exposure = record[["exposure"]], offset = record[["offset"]],
    intercept = finite_field(field(record, "intercept"), "a GLM's intercept"),
    effects = decode_effects(field(record, "effects"), schema),
    coefficients = stats::setNames(aliased_as_na(recorded("coefficients", k)), names),
    covariance = matrix(covariance, k, k, byrow = TRUE, dimnames = list(names, names)),
    dispersion = statistics[[1]], deviance = statistics[[2]],
    iterations = whole_field(field(record, "iterations"), "a GLM's number of iterations"),
    converged = flag_field(field(record, "converged"), "converged")
  )
}

# One slope for a number or an indicator, and one value a level for a factor.
decode_effects <- function(array, schema) {
  widths <- as.integer(unlist(lapply(schema$columns, function(column) {
    if (is_category(column)) length(column$levels) else rep(1, 1 + length(column$indicator))
  })))
  effects <- double_fields(array, "a GLM's effects", sum(widths))
  unname(split(effects, rep(seq_along(widths), widths)))
}
