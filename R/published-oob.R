#' Two-stage out-of-bag intervals
#'
#' Intervals for claim severity from three forests, with no calibration rows: Algorithm 2 of
#' Graziadei et al. Each training row is scored by the trees that did not draw it.
#'
#' Coverage is approximate: no finite-sample theorem applies. Severity is learned on all rows,
#' zeros included, so intervals are narrower than those of [two_stage_split()] and cover fewer
#' claimants.
#'
#' @inheritParams two_stage_split
#' @param frequency,severity,spread [learner_ranger()] (the default), [learner_random_forest()], or
#'   a [learner_custom()] with out-of-bag predictions.
#' @inherit two_stage_split return references
#' @examples
#' book <- synthetic_portfolio(900)
#' fit <- two_stage_oob(y ~ ., book[1:600, ], counts = "d", n_trees = 100, seed = 42)
#' evaluate_intervals(book$y[601:900], predict(fit, book[601:900, ]))
#' @export
two_stage_oob <- function(formula, data, counts, exposure = NULL, frequency = NULL, severity = NULL,
                          spread = NULL, n_trees = NULL, recipe = "paper", seed = NULL,
                          threads = NULL, backend = "r", groups = NULL, amount = NULL,
                          protected = NULL, confidence = NULL) {
  counts <- if (!missing(counts)) counts
  problem <- read_problem(formula, data, counts, amount, protected)
  scope <- read_scope(
    problem$frame[names(problem$frame) != problem$outcome], groups, protected, confidence
  )
  options <- list(n_trees = n_trees, recipe = recipe, seed = seed, threads = threads)
  train <- if (in_python(backend)) train_in_python else train_oob
  fit <- train("oob", problem, counts, exposure, list(frequency, severity, spread), options)
  band <- fit$out_of_bag
  fit$out_of_bag <- NULL
  sizes <- as_vector(problem$outcome, problem$frame, "y")
  totals <- totals_of(sizes, problem$frame, counts, NULL)
  scored <- new_calibration(band, sizes, totals, scope)
  with_calibration(rescale_to(fit, scored), scored)
}

train_oob <- function(method, problem, counts, exposure, given, options) {
  recipe <- options$recipe
  training <- read_training(problem, counts, exposure, recipe)
  learners <- stage_learners(method, given, options)
  for (role in roles) check_bagged(role, learners[[role]])
  policies <- training$policies
  sizes <- training$sizes
  grow <- function(role, ...) fit_stage(role, learners[[role]], training$layout, policies, ...)

  stages <- list(frequency = grow("frequency", training$claims))
  claims <- as_counts(out_of_bag(stages$frequency, policies), recipe)
  stages$severity <- grow("severity", sizes, claims)
  centre <- out_of_bag(stages$severity, policies)
  stages$spread <- grow("spread", abs(sizes - centre), claims)

  floor <- spread_floor(sizes)
  fit <- new_two_stage(method, recipe, training$layout, stages, floor, training$record, options)
  fit$out_of_bag <- new_band(centre, pmax(out_of_bag(stages$spread, policies), floor), claims)
  with_outcome(fit, problem)
}

#' @export
calibrate.two_stage_oob <- function(object, data, ...) {
  abort("An out-of-bag model scores its own training rows; there is nothing to calibrate.")
}

#' @export
guarantee_terms.two_stage_oob <- function(object) new_guarantee(object, "out_of_bag")
