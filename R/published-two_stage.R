# What the split and out-of-bag methods share (Graziadei et al., arXiv:2307.13124).

# Scores divide by the spread, so it is at least this share of the median claim.
spread_floor_share <- 1e-6
# Rows on that floor have huge scores. More than this share of them can widen every interval.
tolerated_on_spread_floor <- 0.01
# Stages fitted elsewhere that miss by this factor were probably swapped, or predict logarithms.
# That is judged only given this many claimants.
implausible_stage_factor <- 5
fewest_claimants_to_judge_stages <- 10

roles <- c("frequency", "severity", "spread")

# A NULL spread stage makes the spread proportional to the severity.
new_two_stage <- function(method, recipe, layout, stages, floor, training = NULL,
                          options = list()) {
  new_conformal(
    c(paste0("two_stage_", method), "two_stage"), layout, training,
    method = method, recipe = recipe, stages = stages, floor = floor, options = options
  )
}

# Apply the input rules to the training rows.
read_training <- function(problem, counts, exposure, recipe = "paper") {
  frame <- problem$frame
  outcomes <- read_claims(problem$outcome, counts, frame)
  layout <- learn_layout(frame, problem, counts, exposure, get_recipe(recipe))
  policies <- read_policies(layout, frame, exposure, problem$outcome)
  screen_predictors(policies$raw[schema_names(layout$schema)], outcomes$sizes, outcomes$claims)
  warn_zero_exposure(policies$exposure, row_labels(frame))
  record <- training_record(policies, outcomes$sizes, sum(outcomes$claims > 0))
  c(outcomes, list(layout = layout, policies = policies, record = record))
}

# A seeded learner for each role, with the recipe's options.
stage_learners <- function(method, given, options) {
  recipe <- get_recipe(options$recipe)
  draws <- recipe$draws[[method]]
  seeds <- with_seed(options$seed, ranger_seeds(max(draws)))[draws]
  Map(function(role, learner, seed) {
    if (is.null(learner)) {
      learner <- learner_ranger(
        options$n_trees %||% recipe$trees[[method]],
        log_target = method == "split" && role == "severity", threads = options$threads
      )
      learner$default <- TRUE
    }
    learner <- as_learner(role, learner)
    learner$options$seed <- learner$options[["seed"]] %||% seed
    follow_recipe(learner, recipe, method)
  }, roles, given, seeds)
}

as_counts <- function(predicted, recipe) {
  if (get_recipe(recipe)$rounded_counts) round(predicted) else predicted
}

spread_floor <- function(sizes) spread_floor_share * plain_median(sizes[sizes > 0])

# Each policy's predicted count, and its severity and spread at that count.
#' @export
own_forecast.two_stage <- function(object, policies) {
  stages <- object$stages
  if (is.null(stages$frequency)) abort("Call calibrate(), on rows not used in fitting, first.")
  layout <- object$layout
  counts <- as_counts(predict_stage(stages$frequency, layout, policies), object$recipe)
  sizes <- collecting_warnings(lapply(Filter(length, stages[roles[-1]]), predict_stage, layout,
                                      policies, counts))
  for (caught in sizes$warnings) {
    if (caught$code == "unseen_level" && stages$severity$feed == "table") {
      # Our own stages get known levels only, so one that they lack merely had no claim.
      do.call(warn_of_levels, c(caught$details, lack = "with no claim"))
    } else {
      warning(caught)
    }
  }
  severity <- sizes$value$severity
  new_band(severity, pmax(sizes$value$spread %||% severity, object$floor), counts)
}

#' @export
question_of.two_stage <- function(object, given_claim, side, target) {
  total <- check_choice("target", target %||% "severity", c("severity", "total")) == "total"
  score <- new_score(if (side == "both") "distance" else "excess")
  new_question(list(score), given_claim, total, get_recipe(object$recipe)$rounded_rank)
}

#' @export
rescale_to.two_stage <- function(object, scored) {
  forecast <- scored$forecast
  y <- scored$y
  feeds <- c(object$stages$frequency$feed, object$stages$severity$feed)
  if (any(feeds != "table") && sum(y > 0) >= fewest_claimants_to_judge_stages) {
    warn_of_implausible_stages(object, forecast, y)
  }
  on_floor <- sum(forecast$spread <= object$floor & abs(y - forecast$centre) > object$floor)
  if (on_floor > tolerated_on_spread_floor * length(y)) {
    warn(
      "zero_prediction",
      "The spread model predicts zero or less for ", on_floor, " of ", length(y), " scored rows, ",
      "which can make intervals very wide. Use one that stays positive, such as a forest."
    )
  }
  object
}

warn_of_implausible_stages <- function(object, forecast, y) {
  paid <- y > 0
  size <- mean(forecast$centre)
  ratio <- mean(-expm1(-forecast$claims)) / mean(paid)
  limit <- implausible_stage_factor
  wrong_size <- size <= mean(y) / limit || size >= limit * mean(y[paid])
  if (wrong_size || (object$recipe == "paper" && abs(log(ratio)) >= log(limit))) {
    warn(
      "implausible_stages",
      sprintf("The stages predict %.3g claims of %.3g on average, ", mean(forecast$claims), size),
      sprintf("but %.1f%% of these policies claim %.3g. ", 100 * mean(paid), mean(y[paid])),
      "Check their order, and that neither predicts on the log scale."
    )
  }
}

#' @export
meanings.two_stage <- function(object) {
  c("the average claim", "the centre of the interval, not a premium")
}

#' @export
forecaster_facts.two_stage <- function(object) {
  labels <- vapply(roles, function(role) {
    learner <- object$stages[[role]]$model$learner %||% object$adopted[[role]]
    learner$label %||% "proportional to severity"
  }, "")
  c(paste0(roles, ": ", labels), paste("recipe:", object$recipe))
}

#' The parts of an interval
#'
#' A two-stage interval is `severity - r * spread` to `severity + r * spread`, cut off at zero, with
#' both stages evaluated at the predicted count. `predict_stages()` gives the stages' predictions,
#' and `threshold()` gives `r`.
#'
#' @inheritParams predict.conformal_model
#' @param alpha The share of outcomes allowed outside their intervals.
#' @param group The group whose threshold is wanted; by default, that over all rows. For
#'   several factors, a named list of each one's level.
#' @return `predict_stages()` returns a data frame of `frequency`, `severity` and `spread`; for a
#'   hurdle model, of the `probability` of a claim and its mean `severity`.
#' @examples
#' book <- synthetic_portfolio(505)
#' fit <- two_stage_oob(y ~ ., book[1:500, ], counts = "d", n_trees = 50, seed = 1)
#' predict_stages(fit, book[501:505, ])
#' threshold(fit, alpha = 0.2)
#' @export
predict_stages <- function(object, new_data, exposure = NULL, newdata = NULL) {
  UseMethod("predict_stages")
}

#' @export
predict_stages.two_stage <- function(object, new_data, exposure = NULL, newdata = NULL) {
  new_data <- either_data(new_data, newdata)
  object <- upgraded(object)
  policies <- policies_of(object, new_data, exposure)
  band <- forecast_of(object, policies)
  new_frame(stats::setNames(unclass(band)[c("claims", "centre", "spread")], roles), policies$raw)
}

#' @rdname predict_stages
#' @export
threshold <- function(object, alpha = 0.1, group = NULL, given = NULL, side = "both",
                      target = "severity") {
  UseMethod("threshold")
}

#' @export
threshold.two_stage <- function(object, alpha = 0.1, group = NULL, given = NULL, side = "both",
                                target = "severity") {
  object <- upgraded(object)
  question <- ask(object, given, side, target)
  scored <- object$calibration
  row <- data.frame(if (is.null(names(group))) list(group = group %||% NA) else as.list(group),
                    check.names = FALSE)
  labelled <- if (!is.null(group)) label_rows(scored$scope, row, row)
  row_thresholds(scored, question, peers_of(scored, 1, labelled),
                 warn_if_reversed(check_alpha(alpha)))[[1]]
}
