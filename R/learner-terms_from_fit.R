# Write a fitted lm, glm or gam as terms. Each part is checked against the model's own code, on
# every level and beyond the range of the data, and then the whole against its predictions.

# The copy may differ from the original only by the rounding of sums taken in another order.
terms_tolerance <- 1e-10

#' @export
encode_learner.claimband_fitted_adopted <- function(fitted, role) {
  advice <- "Put its predictions in a column, and give tariff_model() that. Or save"
  if (fitted$learner$options$own_predict || !inherits(fitted$model, "lm")) {
    refuse_learner(fitted$learner, role, advice = advice)
  }
  check_unchanged(fitted)
  tryCatch(terms_of_fit(fitted), error = function(error) {
    refuse_learner(fitted$learner, role, paste0(" (", conditionMessage(error), ")"), advice)
  })
}

terms_of_fit <- function(fitted) {
  model <- fitted$model
  with_gaps <- names(Filter(anyNA, fitted[["watch"]]$rows))
  insist(length(with_gaps) == 0,
         paste0("its rule for gaps in ", listing(with_gaps, TRUE), " cannot be kept"))
  seen <- seen_rows(fitted)
  sample <- with_every_level(seen)
  context <- list(
    model = model, sample = sample, schema = learn_schema(sample), probe = beyond_range(sample),
    env = environment(model$terms)
  )
  parts <- c(
    parametric_terms(context), lapply(offset_code(model), offset_term, context),
    lapply(model[["smooth"]], smooth_term, context)
  )
  variables <- unlist(lapply(parts, `[[`, "variables"), recursive = FALSE)
  names <- vapply(variables, `[[`, "", "name")
  terms <- lapply(parts, function(part) {
    new_term(match(vapply(part$variables, `[[`, "", "name"), unique(names)), part$effects)
  })
  intercept <- sum(stats::coef(model)["(Intercept)"], na.rm = TRUE)
  record <- terms_record(
    paste(class(model)[[1]], "(already fitted)"), context$schema, link_of(model), intercept,
    as.list(unname(variables[!duplicated(names)])), unname(terms)
  )
  # A level can be declared and yet have no coefficient. Then the model refuses it too.
  own <- answers_if_any(function(rows) ask_adopted(fitted, rows), sample)
  if (is.null(own)) {
    sample <- seen
    own <- ask_adopted(fitted, seen)
  }
  insist(!any(differ(predict_learner(decode_terms(record), sample), own, terms_tolerance)),
         "its terms do not give its predictions")
  record
}

# Rows of the table that it was given with, and of the one that it was fitted on.
seen_rows <- function(fitted) {
  rows <- conform(fitted, fitted$sample)
  training <- kept_fit(fitted$model, names(rows))$rows
  if (length(training) == 0) rows else rbind(rows, conform(fitted, complete_sample(training)))
}

# The rows, and one more for each level that none of them has.
with_every_level <- function(rows) {
  for (name in names(Filter(is.factor, rows))) {
    absent <- setdiff(levels(rows[[name]]), as.character(rows[[name]]))
    more <- rows[rep(1, length(absent)), , drop = FALSE]
    more[[name]][] <- absent
    rows <- rbind(rows, more)
  }
  rows
}

link_of <- function(model) {
  insist(!has_own_mean(model), paste0("the family '", model$family$family, "' cannot be kept"))
  eta <- c(0.3, 1.7)
  own <- stats::family(model)$linkinv(eta)
  found <- Filter(function(link) isTRUE(all.equal(link(eta), own, tolerance = 1e-13)),
                  inverse_links)
  insist(length(found) > 0, paste0("the link '", stats::family(model)$link, "' cannot be kept"))
  names(found)[[1]]
}

# The sample, then as many rows whose numbers run from well below its range to well above.
beyond_range <- function(sample) {
  steps <- (seq_len(max(nrow(sample), 200)) * 0.6180339887) %% 1
  far <- sample[rep_len(seq_len(nrow(sample)), length(steps)), , drop = FALSE]
  for (name in names(Filter(function(values) is.numeric(values) && !is.object(values), far))) {
    ends <- range(far[[name]])
    far[[name]] <- ends[[1]] + (3 * steps - 1) * max(diff(ends), 1)
  }
  rbind(sample, far)
}

code_name <- function(code) paste(deparse(code, 500, backtick = is.call(code)), collapse = " ")

# `make()` gives the variable for R `code`, whose own values on the probe rows are `own()`.
checked_variable <- function(name, context, own, make) {
  tryCatch({
    expected <- suppressWarnings(own())
    variable <- make(expected)
    columns <- term_columns(context$schema, context$probe)
    if (is.null(variable$levels)) {
      found <- read_variable(variable, columns, seq_len(nrow(context$probe)))
      expected <- matrix(as.double(expected), nrow(found))
      finite <- is.finite(expected)
      same <- abs(found - expected)[finite] <= terms_tolerance * max(abs(expected[finite]))
    } else {
      found <- labels_of(evaluate_expression(variable$expression, columns))
      expected <- respell(as.character(expected), variable$expression, context)
      usable <- seq_along(found) <= nrow(context$sample) | expected %in% variable$levels
      same <- (found == expected)[usable]
    }
    insist(all(same), "it differs")
    variable
  }, error = function(error) stop("the term '", name, "' cannot be kept", call. = FALSE))
}

# factor() spells the number 100000 as "1e+05", and 0.5 as "0,5" under options(OutDec = ",").
respell <- function(levels, expression, context) {
  values <- evaluate_expression(expression,
                                term_columns(context$schema, context$sample[1, , drop = FALSE]))
  if (is.numeric(values)) as_labels(as.double(chartr(",", ".", levels))) else as_utf8(levels)
}

# `code` is as the model's terms predict it, with any knots and coefficients filled in.
variable_of <- function(code, name, context) {
  own <- function(table = context$probe) eval(code, table, context$env)
  written <- function(by_level) {
    read <- function(part) translate(part, context$sample, context$env, by_level)
    checked_variable(name, context, own, function(values) {
      if (is.call(code) && function_name(code) %in% c("poly", "ns", "bs")) {
        return(basis_variable(code, name, read(code[[2]]), context))
      }
      levels <- context$model$xlevels[[name]] %||% levels(values) %||%
        if (is.logical(values)) c("FALSE", "TRUE")
      new_variable(name, read(code), if (!is.null(levels)) respell(levels, read(code), context))
    })
  }
  # Arithmetic is tried first, since it also serves labels that are new.
  tryCatch(written(by_level = FALSE), error = function(error) written(by_level = TRUE))
}

basis_variable <- function(code, name, expression, context) {
  x <- eval(code[[2]], context$sample, context$env)
  basis <- function(x) {
    code[[2]] <- x
    suppressWarnings(eval(code, context$env))
  }
  about <- attributes(basis(x))
  knots <- c(about$knots, about$Boundary.knots)
  edges <- if (is.null(knots)) range(x) + c(0, all(x == x[[1]])) else with_outer_pieces(knots)
  in_pieces(name, expression, basis, edges, max(about$degree))
}

with_outer_pieces <- function(knots) {
  sort(unique(c(knots, range(knots) + c(-1, 1) * diff(range(knots)))))
}

# The polynomials that `basis` is between the `edges`, through Chebyshev's nodes.
in_pieces <- function(name, expression, basis, edges, degree) {
  places <- cos(pi * (0:degree + 0.5) / (degree + 1))
  low <- rep(utils::head(edges, -1), each = degree + 1)
  values <- as.matrix(basis(low + rep(diff(edges), each = degree + 1) * (places + 1) / 2))
  powers <- solve(outer(places, 0:degree, `^`), matrix(values, degree + 1))
  # Rounding noise in a high power would grow without limit outside the range.
  powers[abs(powers) < 1e-12 * max(abs(powers)) & row(powers) > 2] <- 0
  pieces <- aperm(array(powers, c(degree + 1, length(edges) - 1, ncol(values))), c(1, 3, 2))
  new_variable(name, expression, edges = edges, pieces = pieces, width = ncol(values))
}

# Each term's effects are read off model.matrix(), so any contrasts serve.
parametric_terms <- function(context) {
  model <- context$model
  terms <- stats::delete.response(model[["pterms"]] %||% model$terms)
  names <- vapply(as.list(attr(terms, "variables"))[-1], code_name, "")
  all <- vapply(as.list(attr(model$terms, "variables"))[-1], code_name, "")
  code <- as.list(attr(model$terms, "predvars"))[-1][match(names, all)]
  members <- attr(terms, "factors") > 0
  variables <- lapply(seq_along(names), function(j) {
    if (length(members) > 0 && any(members[j, ])) variable_of(code[[j]], names[[j]], context)
  })
  estimates <- replace(stats::coef(model), is.na(stats::coef(model)), 0)
  lapply(seq_along(attr(terms, "term.labels")), function(k) {
    own <- which(members[, k])
    grid <- rev(expand.grid(rev(lapply(variables[own], function(each) seq_len(each$width)))))
    places <- replace(rep(list(rep(1, nrow(grid))), length(names)), own, grid)
    frame <- new_frame(stats::setNames(Map(unit_values, variables, places, list(model)), names),
                       grid)
    contrasts <- model$contrasts[intersect(names(model$contrasts),
                                           names(Filter(Negate(is.numeric), frame)))]
    design <- stats::model.matrix(terms, structure(frame, terms = terms), contrasts)
    columns <- which(attr(design, "assign") == k)
    list(variables = variables[own],
         effects = design[, columns, drop = FALSE] %*% estimates[columns])
  })
}

# A variable at each of these levels, or with each of these basis functions at 1.
unit_values <- function(variable, places, model) {
  if (is.null(variable)) return(places)
  if (is.null(variable$levels)) return(diag(variable$width)[places, , drop = FALSE])
  levels <- model$xlevels[[variable$name]]
  if (is.null(levels)) places == 2 else factor(levels[places], levels)
}

offset_term <- function(code, context) {
  list(variables = list(variable_of(code, code_name(code), context)), effects = 1)
}

smooth_term <- function(smooth, context) {
  by <- if (smooth$by != "NA") variable_of(str2lang(smooth$by), smooth$by, context)
  estimates <- stats::coef(context$model)[smooth$first.para:smooth$last.para]
  smooth$by <- "NA"
  curve <- function(x) {
    drop(mgcv::PredictMat(smooth, stats::setNames(data.frame(x), smooth$term)) %*% estimates)
  }
  code <- str2lang(smooth$term[[1]])
  levels <- levels(context$sample[[smooth$term[[1]]]])
  if (inherits(smooth, "random.effect") && smooth$dim == 1 && !is.null(levels) && is.null(by)) {
    variable <- new_variable(smooth$label, list("column", smooth$term), as_utf8(levels))
    return(list(variables = list(variable), effects = curve(factor(levels, levels))))
  }
  own <- function() {
    x <- eval(code, context$probe, context$env)
    replace(x, is.finite(x), curve(x[is.finite(x)]))
  }
  variable <- checked_variable(smooth$label, context, own, function(values) {
    knots <- smooth[["xp"]] %||% smooth[["knots"]] %||% c(smooth$Xu + c(smooth$shift))
    inner <- variable_of(code, smooth$term[[1]], context)
    in_pieces(smooth$label, inner$expression, curve, with_outer_pieces(c(knots)), 3)
  })
  effects <- 1
  if (!is.null(by$levels)) {
    effects <- (context$model$xlevels[[by$name]] %||% unlist(by$levels)) == smooth$by.level
  }
  list(variables = c(list(variable), if (!is.null(by)) list(by)), effects = effects)
}
