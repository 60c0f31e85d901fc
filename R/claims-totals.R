no_bad_year <- "no allowance for a bad year"

#' A range for what a book, a segment or a fleet will cost
#'
#' The bounds of single policies do not add up. By default this range is approximate, for any mix of
#' policies. It allows for chance and for the error of calibration, but not for a bad year.
#'
#' @inheritParams predict_distribution
#' @inheritParams predict.conformal_model
#' @param by A column name. If it is among the model's `groups`, each uses its own calibration rows.
#' @param guaranteed For a model with a `cap`, and a book like the calibration rows; or for each new
#'   holder, if `by` is the model's `holder`.
#' @param systemic The coefficient of variation of a factor that moves all claims together, such as
#'   0.05.
#' @return A data frame with a row a group, named by it: `policies`, `expected`, `lower`, `upper`
#'   and `basis`. It [plots][plot.claimband_result()].
#' @examples
#' book <- transform(synthetic_portfolio(2000), paid = y * d)
#' fit <- claim_model(paid ~ . - y - d, book, learner = "glm")
#' predict_aggregate(fit, synthetic_portfolio(500, seed = 1))
#' @export
predict_aggregate <- function(object, new_data, alpha = 0.1, by = NULL, guaranteed = FALSE,
                              systemic = 0, side = "both", exposure = NULL) {
  object <- upgraded(object)
  check_totals(object, by, systemic)
  alphas <- read_levels(alpha)
  both <- check_choice("side", side, c("both", "upper")) == "both"
  holders <- object$calibration$scope$holders
  whole_holders <- !is.null(by) && identical(name_of(by), holders$column)
  if (check_flag("guaranteed", guaranteed)) check_guaranteed(object, by, systemic, whole_holders)
  seen <- tally_table(object, new_data, exposure, by)
  sums <- rowsum(seen$strata[-1], seen$strata$group)
  members <- calibration_members(object$calibration, by, seen$labels)
  found <- if (!guaranteed) {
    approximate_totals(object, seen$strata, members, alphas, both, by, systemic)
  } else if (whole_holders) {
    holder_totals(object, seen$outlook, seen$codes, sums, alphas, both)
  } else {
    betting_totals(object, sums, members, alphas, both)
  }
  rownames(sums) <- seen$labels
  table <- tabulate_bounds(found$expected, function(level) {
    lapply(2 * match(level, alphas) - 1:0, function(j) unname(found$bounds[, j]))
  }, alpha, sums)
  table <- cbind(policies = as.integer(sums$policies), expected = table$prediction, table[-1],
                 basis = found$basis)
  structure(table, class = c("claimband_totals", "claimband_result", "data.frame"))
}

check_totals <- function(object, by, systemic) {
  require_hurdle(object)
  ask(object)
  if (!is.null(object[["amount"]])) {
    abort("This model is of the average claim; for totals, use claim_model.")
  }
  if (!is_string(by %||% "")) abort("by must be the name of one column; add it to the table.")
  if (!is_number(systemic) || systemic < 0 || systemic > 1) {
    abort("systemic must be from 0 to 1, not ", show_value(systemic), ".")
  }
}

check_guaranteed <- function(object, by, systemic, whole_holders) {
  if (systemic > 0) abort("A guaranteed total cannot allow for a bad year; leave out systemic.")
  scope <- object$calibration$scope
  if (!is.null(c(scope$weights, object[["index"]]))) {
    abort("A guaranteed total needs a model without period or weights.")
  }
  if (whole_holders) return()
  if (is.null(object[["cap"]]) || !is.null(scope$holders)) {
    abort(
      "The largest claim of all may lie among the new policies, so a guaranteed total needs a ",
      "model fitted with cap, and without holder. Or fit with holder, and give that column as by."
    )
  }
  if (!all(name_of(by) %in% group_columns(scope))) {
    abort("A guaranteed total by '", by, "' needs that among the groups.")
  }
}

tally_table <- function(object, new_data, exposure, by = NULL) {
  policies <- policies_of(object, new_data, exposure)
  rows <- nrow(policies$raw)
  if (rows == 0) abort("The table has no policies to add up.")
  groups <- if (is.null(by)) {
    replace(one_group(rows), "labels", "(all)")
  } else {
    read_groups(by, policies$raw, "by")
  }
  outlook <- forecast_of(object, policies)
  list(
    outlook = outlook, codes = groups$codes, labels = level_labels(groups$labels),
    strata = tally_policies(hurdle_distribution(object, outlook), groups$codes)
  )
}

# The calibration rows of each label of `by`: none, unless the model knows them.
calibration_members <- function(calibration, by, labels) {
  rows <- seq_along(calibration$y)
  if (is.null(by)) return(stats::setNames(list(rows), labels))
  known <- Find(function(each) identical(each$column, name_of(by)), calibration$scope$groups)
  own <- if (is.null(known)) NA else level_labels(known$labels)[known$codes]
  split(rows, factor(own, labels))
}

# A function of some calibration rows, by default all, that gives their experience.
experience_among <- function(object) {
  scored <- object$calibration
  claims <- hurdle_distribution(object, scored$forecast)
  means <- mean(claims)
  function(rows = seq_along(scored$y)) experience_of(claims, means, scored$y, scored$scope, rows)
}

calibration_experience <- function(object) experience_among(object)()

approximate_totals <- function(object, strata, members, alphas, both, by, systemic) {
  claimants <- vapply(members, function(rows) sum(object$calibration$y[rows] > 0), 0)
  own <- claimants >= fewest_claimants & !is.null(by)
  experience <- experience_among(object)
  pooled <- experience()
  levels <- c(rbind(alphas / 2 * both, 1 - alphas / (1 + both)))
  found <- Map(function(some, rows, is_own) {
    past <- if (is_own) experience(rows) else pooled
    total <- new_aggregate(some, past, systemic)
    c(total$expected, sum(some$claimants), quantile(total, levels))
  }, split(strata, strata$group), members, own)
  found <- unname(do.call(rbind, found))
  # With this many claimants, chance is no longer large beside a bias of a tenth.
  borrowed <- names(members)[!own & found[, 2] >= 100 & !is.null(by)]
  if (length(borrowed) > 0) {
    warn(
      "segment_bias",
      "The model's bias within ", listing(borrowed, quote = TRUE),
      " is not allowed for, and in so ",
      "large a group it matters. Calibrate with '", by, "' among the groups."
    )
  }
  rows <- if (!is.null(by)) c(", on all calibration rows", ", on its own calibration rows")[1 + own]
  list(expected = found[, 1], bounds = found[, -(1:2), drop = FALSE],
       basis = with_risk(paste0("approximate", rows), systemic))
}

with_risk <- function(basis, systemic) {
  risk <- if (systemic > 0) sprintf("systemic risk of %g%%", 100 * systemic) else no_bad_year
  paste0(basis, "; ", risk)
}
