# A guarantee as data. Its sentences, and the tags of the report, are made from this.

#' A guarantee as data
#'
#' What [guarantee()] says of a conformal model, for code to read.
#'
#' @param object A conformal model.
#' @return A list. `exact` says whether a finite-sample theorem covers new policies that are like
#'   the calibration rows. `method`, `shape` and `rounded_rank` say what holds; `groups`,
#'   `protected` and `by_holder`, for whom; `cap`, of which amounts; and `confidence`, `weights`,
#'   `by_period` and `tariff`, on what assumption.
#' @examples
#' book <- transform(synthetic_portfolio(2000), paid = y * d)
#' guarantee_terms(claim_model(paid ~ . - y - d, book, learner = "glm"))$exact
#' @export
guarantee_terms <- function(object) UseMethod("guarantee_terms")

methods_with_theorem <- c("hurdle", "split", "prefix")

# A factor that was given as labels, and so has no column, is named "".
new_guarantee <- function(object, method, scope = object$calibration$scope, shape = NULL,
                          rounded_rank = FALSE) {
  groups <- unname(group_columns(scope))
  list(
    exact = method %in% methods_with_theorem && is.null(scope$weights),
    method = method, shape = shape, rounded_rank = rounded_rank,
    groups = replace(groups, is.na(groups), ""),
    protected = if (!is.null(scope$protected)) scope$protected$column %||% "",
    by_holder = !is.null(scope$holders), cap = object[["cap"]], confidence = scope$confidence,
    weights = scope$weights$kind, by_period = !is.null(object[["index"]]),
    tariff = inherits(object, "tariff_model")
  )
}

guarantee_text <- function(terms) {
  view <- terms[c("rounded_rank", "by_holder", "by_period", "tariff")]
  view[c(terms$method, terms$shape, sprintf("weights_%s", terms$weights))] <- TRUE
  view$theorem <- terms$method %in% methods_with_theorem
  view$unweighted <- is.null(terms$weights)
  view$rough_weights <- any(terms$weights %in% c("age", "estimated"))
  if (!is.null(terms$cap)) view$cap <- list(amount = as_amount(terms$cap))
  view$one_factor <- length(terms$groups) == 1
  view$segments <- length(c(terms$groups, terms$protected)) > 0
  if (length(terms$groups) > 1) {
    view$factors <- list(names = paste0("'", terms$groups, "'", collapse = " and "))
  }
  if (!is.null(terms$protected)) {
    name <- if (nzchar(terms$protected)) sprintf("'%s'", terms$protected) else "attribute"
    view$protected <- list(name = name)
  }
  if (!is.null(terms$confidence)) {
    view$confidence <- list(probability = sprintf("%g", terms$confidence))
  }
  paste(render_paragraphs("guarantee", view), collapse = "\n")
}

#' @export
guarantee.conformal_model <- function(object) guarantee_text(guarantee_terms(object))
