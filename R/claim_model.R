#' A model of each policy's claims, in one call
#'
#' Parts the policies at random. On one part it learns the chance of a claim, its size and its
#' spread; on the second it calibrates; on the third it tests. The outcome is the policy's total
#' amount, and no claim counts are needed.
#'
#' @param formula The total amount and the predictors, as plain columns: `paid ~ . - id`.
#' @param data A data frame with one row a policy.
#' @param exposure The name of the column of time at risk.
#' @param learner `"forest"` and `"glm"` run in R alone, and give the model that Python gives.
#'   `"lightgbm"` needs Python to fit, but not once it is saved and loaded.
#' @param groups,protected,confidence As for [calibrate()], by column name.
#' @param holder The column of the policyholder or fleet, whose rows then stay together in one part.
#' @param negative `"floor"` raises a negative total to zero, and says what that added.
#' @param cap The most that one policy counts for. Every figure is then of capped amounts.
#' @param period,trend The column of years or dates, which is not a predictor; and a yearly rate
#'   such as 0.05, or index values named by year. Results are then in each row's own money.
#' @param weights,half_life,like As for [calibrate()].
#' @param holdout,calibration The shares of rows that test and that calibrate; the rest train.
#' @param alpha The level of the held-out figures. The model serves any level.
#' @param seed Python's `random_state`. Your random stream is left untouched.
#' @param ... Further arguments of [hurdle_conformal()], such as `shape`, `threads` and `progress`.
#' @return A model for [predict()][predict.conformal_model()], [predict_distribution()] and
#'   [save_model()]. `$held_out` has its figures, as [evaluate_intervals()] gives them.
#' @examples
#' book <- transform(synthetic_portfolio(2000), paid = y * d)
#' fit <- claim_model(paid ~ . - y - d, book, threads = 1)
#' fit
#' predict(fit, book[1:3, ])
#' @export
claim_model <- function(formula, data, exposure = NULL, learner = "forest", groups = NULL,
                        protected = NULL, confidence = NULL, holder = NULL, negative = "refuse",
                        cap = NULL, period = NULL, trend = NULL, weights = NULL,
                        half_life = NULL, like = NULL, holdout = 0.2, calibration = 0.2,
                        alpha = 0.1, seed = 42, ...) {
  if (!is_string(exposure %||% "")) {
    abort("exposure must be the name of a column; add it to the table.")
  }
  problem <- read_problem(formula, data, NULL, protected = protected)
  problem$predictors <- setdiff(problem$predictors, c(name_of(holder), name_of(period),
                                                      name_of(weights)))
  learn_schema(problem$frame[problem$predictors])
  check_choice("learner", learner, c("forest", "glm", "lightgbm"))
  fit_and_test(
    problem$frame, problem$outcome, exposure,
    list(groups = groups, protected = protected, confidence = confidence, holder = holder,
         weights = weights, half_life = half_life, like = like),
    list(holdout = holdout, calibration = calibration, seed = seed, alpha = alpha,
         negative = negative, cap = cap, period = period, trend = trend),
    function(train) {
      problem$frame <- train
      fit_hurdle(problem, NULL, exposure, learner = learner, seed = seed, ...)
    }
  )
}

# Positions of the training, calibration and held-out rows, each part in table order. With
# `holders`, it is they that are parted.
partition <- function(n, holdout, calibration, seed, holders = NULL) {
  if (!is.null(holders)) {
    parts <- partition(max(holders$codes), holdout, calibration, seed)
    return(lapply(parts, function(part) which(holders$codes %in% part)))
  }
  shares <- c(holdout, calibration)
  if (!is_number(holdout) || !is_number(calibration) || any(shares < 0) || sum(shares) >= 1) {
    abort("The held-out and calibration shares must leave rows to train on.")
  }
  sizes <- round(shares * n)
  part <- factor(rep(1:3, c(sizes, n - sum(sizes))), 1:3, c("test", "calibration", "train"))
  lapply(split(with_seed(seed, sample.int(n)), part), sort)
}

# `train(rows)` fits a hurdle model of the total amount, `outcome`.
fit_and_test <- function(frame, outcome, exposure, scope, parts, train) {
  # The input rules apply to all rows before any long work starts.
  frame[[name_of(outcome)]] <- floored(outcome, frame, "y", parts$negative)
  y <- pmin(frame[[name_of(outcome)]],
            if (is.null(parts$cap)) Inf else check_positive("cap", parts$cap))
  if (!is.null(exposure)) as_vector(exposure, frame, "exposure")
  named <- c(scope$groups, scope$protected, scope[["holder"]], scope$weights, "")
  if (!is.character(named) || length(named) > ncol(frame) + 1) {
    abort("With one table, groups, protected, holder and weights must name its columns.")
  }
  holders <- do.call(read_scope, c(list(frame), scope[1:4]))$holders
  if (is.null(holders)) hint_at_holder(frame)
  check_alpha(parts$alpha)
  check_whole("seed", parts$seed, -.Machine$integer.max, .Machine$integer.max)
  rows <- partition(nrow(frame), parts$holdout, parts$calibration, parts$seed, holders)
  part <- function(name) frame[rows[[name]], , drop = FALSE]
  index <- learn_index(parts$period, parts$trend, frame)
  training <- part("train")
  training[[name_of(outcome)]] <- training[[name_of(outcome)]] / index_at(index, training)
  fit <- train(training)
  fit$index <- index
  fit$cap <- parts$cap
  fit$floor_at_zero <- parts$negative == "floor"
  fit <- do.call(calibrate, c(list(fit, part("calibration")), scope))
  fit$total <- TRUE
  fit$origin <- list(
    amount = NULL, fingerprint = table_fingerprint(fit, frame), holdout = parts$holdout,
    seed = parts$seed, holder = holders$column, calibration = parts$calibration
  )
  if (length(rows$test) == 0) return(fit)
  seen <- prepare_rows(fit, part("test"), NULL, NULL)
  found <- examine(fit, seen, y[rows$test], parts$alpha, reference = y[rows$train])
  figures <- cbind(found$summary, alpha = parts$alpha, actual = sum(y[rows$test]),
                   expected = found$predicted)
  fit$held_out <- with_verdict(figures, found$verdict, parts$alpha)
  fit
}

table_fingerprint <- function(fit, frame) {
  fingerprint(quietly(read_policies(fit$layout, frame)), numeric())
}

# The `train` and `test` rows, if `fit` was fitted from this table. The first are unknown once
# other rows have calibrated it.
own_parts <- function(fit, frame) {
  origin <- fit$origin
  if (is.null(origin)) return(NULL)
  if (!identical(origin$fingerprint, table_fingerprint(fit, frame))) return(NULL)
  share <- origin[["calibration"]]
  rows <- partition(nrow(frame), origin$holdout, share %||% 0, origin$seed,
                    read_holders(origin[["holder"]], frame))
  list(train = if (!is.null(share)) rows$train, test = rows$test)
}

# A verdict gives the coverage and the score itself.
held_out_facts <- function(figures) {
  if (is.null(figures)) return(NULL)
  model <- figures[1, ]
  lines <- c(
    sprintf("held out: %s policies, at alpha = %g", with_commas(model$n), model$alpha),
    sprintf("  covered: %.1f%% of all, %.1f%% of claimants", 100 * model$coverage,
            100 * model$claimant_coverage),
    sprintf("  interval score: %s, against %s with no model (lower is better)",
            with_commas(model$interval_score), with_commas(figures$interval_score[[2]])),
    sprintf("  amount: %s, against %s expected", with_commas(model$actual),
            with_commas(model$expected))
  )
  if (length(attr(figures, "verdict")) > 0) lines[c(1, 4)] else lines
}
