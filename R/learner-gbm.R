#' Gradient boosting learner
#'
#' Boosted trees from the gbm package. A Poisson frequency stage takes exposure as a log offset.
#' It has no place in a model file: keep such models with [saveRDS()].
#'
#' @param distribution `"gaussian"`, `"laplace"` or `"poisson"`.
#' @param n_trees The number of trees.
#' @param log_target Fit the log of the outcome, and exponentiate the prediction.
#' @param seed The seed for subsampling; by default it comes from the model's.
#' @param ... Further arguments of [gbm::gbm.fit()]. `shrinkage` is 0.1 unless given, as in
#'   [gbm::gbm()].
#' @return A learner, for the `frequency`, `severity` or `spread` argument of [two_stage_split()].
#' @examplesIf requireNamespace("gbm", quietly = TRUE)
#' book <- synthetic_portfolio(900)
#' two_stage_split(y ~ ., book[1:600, ], counts = "d", calibration = book[601:900, ],
#'                 frequency = learner_gbm("poisson"), severity = learner_gbm(log_target = TRUE),
#'                 n_trees = 50, seed = 1)
#' @export
learner_gbm <- function(distribution = "gaussian", n_trees = 100, log_target = FALSE, seed = NULL,
                        ...) {
  options <- list(
    distribution = check_choice("distribution", distribution, c("gaussian", "laplace", "poisson")),
    n_trees = check_whole("n_trees", n_trees, 1),
    log_target = check_flag("log_target", log_target),
    seed = seed,
    more = utils::modifyList(list(shrinkage = 0.1, verbose = FALSE, keep.data = FALSE), list(...))
  )
  label <- paste0("gbm (", distribution, ") of ", with_commas(n_trees), " trees")
  new_learner("gbm", label, options, takes_exposure = distribution == "poisson")
}

#' @export
fit_learner.claimband_gbm <- function(learner, x, y, exposure = NULL) {
  require_package("gbm", "learner_gbm()")
  options <- learner$options
  schema <- learn_schema(x, keep_unused_levels = TRUE)
  arguments <- list(
    x = schema_clean(schema, x), y = learner_targets(y, x, options),
    offset = if (!is.null(exposure)) log(exposure),
    distribution = options$distribution, n.trees = options$n_trees
  )
  model <- with_seed(
    options$seed, muffling("has no variation", do.call(gbm::gbm.fit, c(arguments, options$more)))
  )
  new_fitted("gbm", learner, schema = schema, model = model)
}

#' @export
predict_learner.claimband_fitted_gbm <- function(fitted, x, exposure = NULL) {
  require_package("gbm", "This model")
  options <- fitted$learner$options
  clean <- schema_clean(fitted$schema, x)
  rates <- predict(fitted$model, clean, n.trees = options$n_trees, type = "response")
  on_target_scale(rates, options) * (exposure %||% 1)
}
