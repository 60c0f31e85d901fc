# backend = "python" for a claim model. Python does the whole job and writes a model file, which R
# loads. The result is an ordinary R model, and needs no Python afterwards.

claim_model_in_python <- function(problem, spec, learner, shape = "central", frequency = NULL,
                                  severity = NULL, n_folds = 5, threads = NULL, progress = FALSE,
                                  ...) {
  refuse_dots(...)
  if (!is.null(threads)) check_whole("threads", threads, 1)
  part <- function(given, role) if (is.character(given)) given else python_regressor(given, role)
  options <- spec[setdiff(names(spec), c("y", "drop", "seed"))]
  if (!is.null(names(spec$trend))) options$trend <- as.list(spec$trend)
  # Python takes the predictors in the order sent. Other columns may be of types that cannot cross.
  read <- union(problem$predictors, spec$exposure)
  others <- unlist(spec[c("y", "protected", "holder", "period", "weights")], use.names = FALSE)
  groups <- as_utf8(unlist(spec$groups))
  if (length(groups) > 0) options$groups <- as.list(groups)
  if (!is.null(spec$like)) options$like <- as_frame(spec$like)[read]
  options <- c(options, list(
    drop = as.list(setdiff(groups, c(read, others))), learner = learner, shape = shape,
    frequency = part(frequency, "frequency"), severity = part(severity, "severity"),
    n_folds = n_folds, random_state = spec$seed, n_jobs = threads, progress = progress
  ))
  table <- problem$frame[unique(c(read, others, groups))]
  fit <- decode_model(python_record("claimband.from_r.models.fit_and_save", table, spec$y, options))
  with_threads(fit, threads)
}

# A model file does not say how many threads are to predict.
with_threads <- function(fit, threads) {
  fit$options$threads <- threads
  for (role in names(fit$parts)) {
    fit$parts[[role]]$models <- lapply(fit$parts[[role]]$models, function(model) {
      if (inherits(model, "claimband_fitted_ranger")) model$learner$options$threads <- threads
      model
    })
  }
  fit
}
