#' Compare boosters with a GLM and a spline model
#'
#' Fits each model to the same rows and ranks them on the rest, by the measures of Chevalier and
#' Cote. The work is done by the Python package's `claimband.compare`, through reticulate: set the
#' environment variable `RETICULATE_PYTHON` to a Python that has it.
#'
#' The figures come from one split, and close ranks may swap on another. The models' distributions
#' have no coverage guarantee.
#'
#' @param formula The outcome and its predictors, as plain columns: `d ~ .`, `d ~ . - id`.
#' @param data A data frame. For claim sizes, give the claimants only.
#' @param distribution `"poisson"`, `"negative_binomial"`, `"gamma"`, `"lognormal"` or `"tweedie"`.
#' @param exposure Time at risk, used as a log offset: a vector, or the name of a column, which is
#'   then no predictor.
#' @param sample_weight Weights, given likewise: for average claim sizes, the claim counts.
#' @param algorithms The boosters to try, such as `c("lightgbm", "xgboost")`; by default all. The
#'   two baselines always run.
#' @param test_share,seed The test rows are the first `test_share` of `set.seed(seed); sample(n)`,
#'   after rows of zero exposure or weight are left out.
#' @param plots A `.png`, `.svg` or `.pdf` file in which to draw the diagnostic plots.
#' @param threads The boosters' threads; by default every core.
#' @param ... Options for every booster, by name, such as `max_depth = 3`.
#' @return A list: `table`, a data frame with the best pseudo-R2 first; `choice`, the model of least
#'   maximum Gini index; `gini`, the matrix of those indices; and `skipped`, the reason why each
#'   other model has no row.
#' @examplesIf nzchar(Sys.getenv("RETICULATE_PYTHON")) && requireNamespace("reticulate")
#' compare_models(d ~ . - y, synthetic_portfolio(2000), algorithms = "lightgbm")
#' @export
compare_models <- function(formula, data, distribution = "poisson", exposure = NULL,
                           sample_weight = NULL, algorithms = NULL, test_share = 0.15, seed = 42,
                           plots = NULL, threads = NULL, ...) {
  frame <- as_frame(data)
  columns <- read_formula(formula, frame)
  check_whole("seed", seed, -.Machine$integer.max, .Machine$integer.max)
  roles <- list(exposure = exposure, sample_weight = sample_weight)
  named <- unlist(lapply(Filter(is_string, roles), as_utf8))
  vector_of <- function(role) {
    if (!is.null(roles[[role]])) python_vector(as_vector(roles[[role]], frame, role))
  }
  found <- python_call(
    "claimband.from_r.comparison.compare",
    frame[c(setdiff(columns$predictors, named), columns$outcome)], columns$outcome, distribution,
    exposure = vector_of("exposure"), sample_weight = vector_of("sample_weight"),
    algorithms = if (!is.null(algorithms)) as.list(algorithms), test_share = test_share,
    random_state = seed, n_jobs = threads, booster_options = python_options(list(...)),
    plots = if (!is.null(plots)) check_target(plots)
  )
  dimnames(found$gini) <- list(base = found$table$model, challenger = found$table$model)
  found$skipped <- vapply(found$skipped, identity, "")
  structure(found, class = "claimband_comparison")
}

#' @export
print.claimband_comparison <- function(x, ...) {
  print(x$table, digits = 4, row.names = FALSE)
  writeLines(unlist(x$notes))
  invisible(x)
}
