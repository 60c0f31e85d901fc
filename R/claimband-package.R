#' claimband: prediction intervals for insurance claims
#'
#' `vignette("claimband")` is a tutorial, on a portfolio from [load_data()].
#'
#' Start with [claim_model()], or with [tariff_model()] if you have a tariff. [join_claims()] makes
#' their table, and [predict_aggregate()] gives a range for a whole book. [two_stage_split()] and
#' [two_stage_oob()] are the published methods. Check any of them with [validation_report()].
#' [backtest()] and [monitor()] are for later years.
#' [model_free_bound()] bounds one future claim, and [selective_risk_control()] and [score_triage()]
#' accept or refer risks.
#'
#' @section Input rules:
#' * Columns are matched by name, and factor levels by label. A declared level order is kept; text
#'   sorts by code point, whatever the locale.
#' * A missing category is its own level. A missing number gets the training median and an
#'   indicator column. An unseen level warns, and takes the most frequent level.
#' * Missing, negative or infinite outcomes, fractional counts, an amount without a claim and
#'   negative exposure are refused, with an error of class `claimband_input_error`.
#' * Nil claims, zero exposure, identifiers and predictors that give the outcome away get a warning
#'   of class `claimband_warning`, which states the rule applied.
#'
#' @keywords internal
#' @importFrom stats predict
"_PACKAGE"
