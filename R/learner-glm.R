# Poisson and gamma regression, by stats::glm.fit().

#' GLM learner
#'
#' Poisson or gamma regression with a log link on all predictors, as `glm(y ~ .)` fits it under
#' R's default contrasts. In a frequency stage, exposure is a log offset.
#'
#' @param family `"poisson"` or `"gamma"`; or as `glm()` takes them: `poisson`, `"Gamma"`,
#'   `Gamma(link = "log")`. The link is always the log.
#' @param epsilon,max_iter The stopping rule of [glm.control()]; by default R's, or the recipe's.
#' @return A learner, for the `frequency`, `severity` or `spread` argument of [two_stage_split()].
#' @examples
#' book <- synthetic_portfolio(1500)
#' fit <- two_stage_split(
#'   y ~ x1 + x2 + x5, book[1:1000, ], counts = "d", calibration = book[1001:1500, ],
#'   frequency = learner_glm("poisson"), severity = learner_glm("gamma"), n_trees = 50, seed = 1
#' )
#' coef(fit$stages$severity$model)
#' @export
learner_glm <- function(family = "poisson", epsilon = NULL, max_iter = NULL) {
  family <- check_choice("family", family_name(family), c("poisson", "gamma"))
  if (!is.null(epsilon) && !(is_number(epsilon) && is.finite(epsilon) && epsilon > 0)) {
    abort("epsilon must be a positive number, not ", show_value(epsilon), ".")
  }
  if (!is.null(max_iter)) check_whole("max_iter", max_iter, 1)
  options <- list(family = family, epsilon = epsilon, max_iter = max_iter)
  new_learner("glm", paste0("GLM (", family, ")"), options, takes_exposure = TRUE)
}

family_name <- function(family) {
  if (is.function(family)) family <- family()$family
  if (inherits(family, "family")) {
    if (family$link != "log") {
      abort("learner_glm() uses the log link, and not ", family$link, ": write ", family$family,
            "(link = \"log\"). For another link, fit the glm yourself and give it as the stage.")
    }
    family <- family$family
  }
  if (is_string(family)) tolower(family) else family
}

# For each encoded column, a matrix with a row a level (or one row, for a slope) and a column a
# coefficient. Built here so that options(contrasts) cannot change the model.
glm_terms <- function(clean) {
  widths <- vapply(clean, function(values) if (is.factor(values)) nlevels(values) - 1 else 1, 0)
  if (1 + sum(widths) > 10000) {
    abort(
      "The GLM would have ", 1 + sum(widths), " coefficients, ", max(widths), " of them for ",
      "column '", names(which.max(widths)), "'; the limit is 10000. Drop identifiers and group ",
      "rare levels."
    )
  }
  Map(function(name, values) {
    k <- nlevels(values)
    term <- if (!is.factor(values)) {
      matrix(1, dimnames = list(NULL, ""))
    } else if (k == 1) {
      matrix(0, 1, 0)
    } else if (is.ordered(values) && k <= 95) {
      stats::contr.poly(k)
    } else {
      stats::contr.treatment(levels(values))
    }
    quoted <- if (make.names(name) == name) name else paste0("`", name, "`")
    colnames(term) <- sprintf("%s%s", quoted, colnames(term))
    term
  }, names(clean), clean)
}

expand_term <- function(term, values) {
  if (is.factor(values)) unname(term)[as.integer(values), , drop = FALSE] else values
}

#' @export
fit_learner.claimband_glm <- function(learner, x, y, exposure = NULL) {
  options <- learner$options
  y <- as_vector(y, x, "y")
  if (options$family == "gamma") {
    advice <- "A gamma GLM needs positive outcomes; fit it to the claimants."
    refuse_rows(y == 0, row_labels(x), "y is zero", advice)
  }
  if (!is.null(exposure)) refuse_rows(exposure <= 0, row_labels(x), "exposure is not above zero")
  schema <- learn_schema(x)
  clean <- schema_clean(schema, x)
  terms <- glm_terms(clean)
  design <- do.call(cbind, c(list(rep(1, nrow(x))), unname(Map(expand_term, terms, clean))))
  colnames(design) <- c("(Intercept)", unlist(lapply(terms, colnames), use.names = FALSE))
  fit <- run_irls(design, y, if (!is.null(exposure)) log(exposure), options)

  estimates <- replace(fit$coefficients, is.na(fit$coefficients), 0)
  effects <- Map(
    function(term, end) as.double(term %*% estimates[end - rev(seq_len(ncol(term))) + 2]),
    terms, cumsum(vapply(terms, ncol, 0L))
  )
  summary <- suppressWarnings(stats::summary.glm(fit))
  new_fitted(
    "glm", learner,
    schema = schema, exposure = if (!is.null(exposure)) TRUE, offset = NULL,
    intercept = estimates[[1]], effects = unname(effects),
    coefficients = fit$coefficients, covariance = stats::vcov(summary, complete = TRUE),
    dispersion = summary$dispersion, deviance = fit$deviance,
    iterations = fit$iter, converged = fit$converged
  )
}

run_irls <- function(design, y, offset, options) {
  family <- if (options$family == "gamma") stats::Gamma("log") else stats::poisson()
  control <- list(epsilon = options$epsilon %||% 1e-8, maxit = options$max_iter %||% 25)
  fit <- tryCatch(
    suppressWarnings(
      stats::glm.fit(design, y, offset = offset, family = family, control = control)
    ),
    error = function(error) abort("The GLM diverged (", conditionMessage(error), ").")
  )
  if (anyNA(fit$coefficients)) {
    warn(
      "collinear",
      "The GLM cannot tell these columns from earlier ones: ",
      listing(names(which(is.na(fit$coefficients))), quote = TRUE),
      ". They are aliased: their coefficients are NaN and count as 0 in predictions."
    )
  }
  if (!fit$converged) {
    warn(
      "not_converged",
      "The GLM did not converge in ", fit$iter, " iterations; its last estimates are used. ",
      "Raise max_iter, or look for extreme outcomes."
    )
  }
  if (fit$boundary) {
    warn("not_converged", "The GLM's last step was cut short to avoid overflow; it may not be at ",
         "its best fit.")
  }
  fit
}

# Terms are added in order, with no matrix product, so a row predicts the same in any batch.
# A model from Python may take its exposure or offset from a named column.
#' @export
predict_learner.claimband_fitted_glm <- function(fitted, x, exposure = NULL) {
  if (is_string(fitted$exposure)) exposure <- fitted$exposure
  offsets <- if (is.null(fitted$exposure)) 0 else log(as_vector(exposure, x, "exposure"))
  if (!is.null(fitted$offset)) {
    offsets <- offsets + as_vector(fitted$offset, x, "offset", allow_negative = TRUE)
  }
  clean <- schema_clean(fitted$schema, x)
  eta <- rep(fitted$intercept, nrow(x))
  for (j in seq_along(clean)) {
    values <- clean[[j]]
    effect <- fitted$effects[[j]]
    eta <- eta + if (is.factor(values)) effect[as.integer(values)] else effect * values
  }
  pmax(exp(eta + offsets), .Machine$double.eps) * is.finite(offsets)
}
