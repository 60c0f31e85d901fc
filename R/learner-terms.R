# A GLM or GAM as data: a sum of terms on the link scale. It is held as the model file holds it.
#
# A variable is a factor with `levels`, a spline basis in `pieces`, or else a plain number. The
# pieces are polynomials on -1 to 1 between `edges`, by piece, basis function and power; the first
# and last continue outwards. A term has some `variables`, and `effects` with an axis for each. In
# every array the last axis varies fastest.

inverse_links <- list(
  identity = identity, log = exp, inverse = function(eta) 1 / eta, sqrt = function(eta) eta * eta,
  logit = stats::plogis, cloglog = function(eta) -expm1(-exp(eta))
)

terms_record <- function(label, schema, link, intercept, variables, terms) {
  list(
    kind = "terms", label = label, schema = encode_schema(schema), link = link,
    intercept = intercept, exposure = NULL, variables = variables, terms = terms
  )
}

new_variable <- function(name, expression, levels = NULL, edges = NULL, pieces = NULL,
                         width = max(1, length(levels))) {
  list(
    name = name, expression = expression, levels = if (!is.null(levels)) as.list(levels),
    edges = if (!is.null(edges)) new_array(edges), pieces = if (!is.null(pieces)) new_array(pieces),
    width = width
  )
}

new_term <- function(variables, effects) {
  list(variables = as.list(variables), effects = new_array(effects))
}

# Predictions that are already a column of the table.
terms_of_column <- function(name) {
  schema <- new_schema(list(list(name = name, type = "number", median = 0, indicator = NULL)))
  decode_terms(terms_record(
    paste0("the column '", name, "'"), schema, "identity", 0,
    list(new_variable(name, list("column", name))), list(new_term(1, 1))
  ))
}

decode_terms <- function(record) {
  schema <- decode_schema(field(record, "schema"))
  widths <- vapply(field(record, "variables"), check_variable, 0, schema_names(schema))
  for (term in field(record, "terms")) {
    members <- unlist(field(term, "variables"))
    insist(length(members) > 0 && all(members %in% seq_along(widths)), "a term has no variable")
    double_fields(field(term, "effects"), "a term's effects", prod(widths[members]))
  }
  one_of(field(record, "link"), names(inverse_links), "the link is unknown")
  finite_field(field(record, "intercept"), "the intercept")
  learner <- new_learner("terms", text_fields(list(field(record, "label")), "labels"), list())
  exposure <- if (flag_field(field(record, "exposure") %||% FALSE, "exposure")) TRUE
  new_fitted("terms", learner, record = record, schema = schema, exposure = exposure)
}

check_variable <- function(variable, columns) {
  insist(is_sound(field(variable, "expression"), columns), "an expression is unknown")
  levels <- text_fields(field(variable, "levels") %||% list(), "a variable's levels")
  width <- whole_field(field(variable, "width"), "a variable's width")
  if (is.null(field(variable, "edges"))) {
    insist(width == max(1, length(levels)), "a variable has the wrong width")
    return(width)
  }
  edges <- double_fields(variable$edges, "a spline's edges")
  insist(length(edges) > 1 && all(diff(edges) > 0), "a spline's edges do not rise")
  pieces <- length(double_fields(field(variable, "pieces"), "a spline's pieces"))
  insist(pieces > 0 && pieces %% (width * (length(edges) - 1)) == 0, "a spline lacks a piece")
  width
}

#' @export
encode_learner.claimband_fitted_terms <- function(fitted, role) fitted$record

term_columns <- function(schema, x) {
  require_columns(x, schema_names(schema))
  stats::setNames(lapply(schema$columns, function(column) {
    values <- x[[column$name]]
    title <- column_title(column$name)
    refuse_rows(is.na(values), row_labels(x), paste(title, "is missing"))
    if (is_category(column)) labels_of(values) else as_numbers(values, row_labels(x), title)
  }), schema_names(schema))
}

# A factor's positions; otherwise the basis, as a matrix with a row a policy.
read_variable <- function(variable, columns, rows) {
  values <- rep_len(evaluate_expression(variable$expression, columns), length(rows))
  if (!is.null(variable$levels)) {
    codes <- match(labels_of(values), unlist(variable$levels))
    problem <- paste0("'", variable$name, "' has a level that the fitted model lacks")
    refuse_rows(is.na(codes), rows, problem)
    return(codes)
  }
  x <- as_floats(values)
  if (is.null(variable$edges)) return(matrix(x))
  edges <- variable$edges$values
  piece <- findInterval(x, edges, all.inside = TRUE)
  place <- (2 * x - edges[piece] - edges[piece + 1]) / (edges[piece + 1] - edges[piece])
  pieces <- variable$pieces$values
  dim(pieces) <- c(length(pieces) / variable$width / (length(edges) - 1), variable$width,
                   length(edges) - 1)
  basis <- matrix(0, length(x), variable$width)
  for (power in rev(seq_len(nrow(pieces)))) {
    basis <- basis * place + t(matrix(pieces[power, , piece], variable$width))
  }
  basis
}

# Factors pick their effects, and bases are summed over. No matrix product reorders a sum.
term_value <- function(values, widths, effects, at = 0) {
  if (length(values) == 0) return(effects[at + 1])
  inner <- function(k) term_value(values[-1], widths[-1], effects, at * widths[[1]] + k - 1)
  first <- values[[1]]
  if (!is.matrix(first)) return(inner(first))
  Reduce(`+`, lapply(seq_len(ncol(first)), function(k) inner(k) * first[, k]))
}

#' @export
predict_learner.claimband_fitted_terms <- function(fitted, x, exposure = NULL) {
  record <- fitted$record
  read <- lapply(record$variables, read_variable, term_columns(fitted$schema, x), row_labels(x))
  widths <- vapply(record$variables, function(variable) as.double(variable$width), 0)
  eta <- rep(record$intercept, nrow(x))
  for (term in record$terms) {
    members <- unlist(term$variables)
    eta <- eta + term_value(read[members], widths[members], term$effects$values)
  }
  inverse_links[[record$link]](eta) * (exposure %||% 1)
}
