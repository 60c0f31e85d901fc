# backend = "python": two-stage stages that the Python package fits and applies.

in_python <- function(backend) check_choice("backend", backend, c("r", "python")) == "python"

train_in_python <- function(method, problem, counts, exposure, given, options) {
  if (is.null(counts)) abort("These arguments are required: counts.")
  kind <- paste0("two_stage_", method)
  fit <- fit_python_model(
    python_estimator(method, given, options), problem, counts, exposure,
    c(paste0(kind, "_python"), kind, "two_stage"), method = method, recipe = options$recipe
  )
  fit$floor <- spread_floor(as_vector(problem$outcome, problem$frame, "y"))
  if (method == "oob") {
    fit$out_of_bag <- python_forecast(python_call("claimband.from_r.models.out_of_bag", fit$python))
  }
  fit
}

python_estimator <- function(method, learners, options) {
  get_recipe(options$recipe)
  if (is.null(options$seed)) {
    # Python cannot draw from R's stream, so each stage goes over with its seed already drawn.
    learners <- stage_learners(method, learners, options)
  } else {
    check_whole("seed", options$seed, -.Machine$integer.max, .Machine$integer.max)
  }
  if (!is.null(options$threads)) check_whole("threads", options$threads, 1)
  stages <- Map(python_regressor, learners, roles)
  python_call(
    c(split = "claimband.TwoStageSplit", oob = "claimband.TwoStageOOB")[[method]],
    frequency = stages[[1]], severity = stages[[2]], spread = stages[[3]],
    n_trees = options$n_trees, recipe = options$recipe, random_state = options$seed,
    n_jobs = options$threads, progress = FALSE
  )
}
