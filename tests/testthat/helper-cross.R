# Fit models across libraries, families, links, offsets and terms, and judge how each is read.
#
# The reference is always the library's own predict(). The tests run a few of these cases, and
# benchmarks/tariff_reading.py all.

cross_world <- function(n, seed, areas) {
  with_seed(seed, {
    draw <- function(values) sample(values, n, TRUE)
    table <- data.frame(
      age = stats::runif(n, 18, 80), area = factor(draw(areas), areas), band = draw(c(1, 2, 1e5)),
      code = draw(c("1", "3", "10")), years = stats::runif(n, 0.4, 1),
      bonus = draw(c(0.8, 1, 1.25)), load = stats::runif(n, 0, 1e-7)
    )
    rate <- exp(1 - table$age / 150 + 0.2 * (table$area == "city")) * table$bonus
    table$count <- rate * table$years
    table$size <- 100 + table$age
    table$d <- stats::rpois(n, table$count)
    table$paid <- stats::rgamma(n, 8 * table$d, 8 / table$size)
    table$mean <- table$paid / pmax(table$d, 1)
    table$logged <- log1p(table$mean)
    table$log_years <- log(table$years)
    table$gappy <- replace(table$age, stats::runif(n) < 0.1, NA)
    table$grade <- cut(table$age, c(0, 30, 50, 99), c("low", "mid", "high"), ordered_result = TRUE)
    table
  })
}

# The book lacks a level, and the new table has its levels in another order, and wider ages.
cross_past <- cross_world(600, 1, c("town", "isle", "city", "farm"))
cross_book <- cross_world(400, 2, c("city", "farm", "town"))
cross_new <- transform(cross_world(40, 3, c("farm", "city", "isle", "town")),
                       age = seq(12, 88, length.out = 40))

youth <- function(age) exp(-age / 30)

# Each option has the words of its refusal, if it is right to refuse it.
cross_batch <- "alone and among others"
cross_scale <- "not on the scale of the outcome"

cross_terms <- c(
  "age + area" = "", "area * log(age) + factor(band)" = "", "C(area, contr.sum) + I(age^2)" = "",
  "relevel(area, 'farm') + pmin(age, 60)" = "", "cut(age, c(0, 30, 60, 99)) + grade" = "",
  "poly(age, 2) + I(area %in% c('isle', 'city'))" = "", "splines::ns(age, 3) + code" = "",
  "scale(age) + as.numeric(code)" = "", "as.numeric(area)" = "", "I(code > '2')" = "",
  "I(grade >= 'mid'):age" = "", "substr(area, 1, 1)" = "", "youth(age)" = "",
  "ifelse(is.na(gappy), 45, gappy)" = "", "I(age - mean(age))" = cross_batch,
  "pmin(age, quantile(age, 0.95))" = cross_batch, "as.numeric(factor(code))" = cross_batch
)
cross_smooths <- c(
  "age + area", "s(age, k = 5) + factor(band)", "s(age, bs = 'cr', k = 4, by = area) + area",
  "s(log(age), bs = 'ps', k = 6)", "s(age, bs = 'cs', k = 4) + s(area, bs = 're')",
  "s(age, bs = 'ts', k = 4)", "s(age, bs = 'bs', k = 6, fx = TRUE)",
  "s(age, bs = 'cc', k = 5, fx = TRUE)", "te(age, bonus, k = 3)"
)
cross_outcomes <- c(
  "mean" = "", "I(paid / d)" = "", "pmin(mean, 200)" = "", "pmax(mean - 20, 0)" = "",
  "round(mean)" = "", "log(mean)" = cross_scale, "I(mean^0.5)" = cross_scale,
  "I(1 / mean)" = cross_scale, "asinh(mean)" = cross_scale, "logged" = cross_scale
)

# An offset stands in the formula, or is an `argument`.
cross_offset <- function(term = "", argument = "", exposure = FALSE) {
  list(term = term, argument = argument, exposure = exposure)
}
any_link_offsets <- list(cross_offset(), cross_offset("load"))
severity_offsets <- list(cross_offset(), cross_offset("log(bonus)"))
log_offsets <- c(severity_offsets, list(
  cross_offset("log(years)", exposure = TRUE), cross_offset("log_years", exposure = TRUE),
  cross_offset(argument = "log(years)", exposure = TRUE),
  cross_offset("log(bonus)", "log_years", exposure = TRUE)
))

cross_case <- function(library, role, fitter, formula, more = "", offset = cross_offset(),
                       refusal = "") {
  term <- if (nzchar(offset$term)) sprintf(" + offset(%s)", offset$term)
  arguments <- c(
    paste0(formula, term),
    if (role == "severity") "data = cross_past[cross_past$d > 0, ]" else "data = cross_past",
    if (nzchar(more)) more, if (nzchar(offset$argument)) paste("offset =", offset$argument)
  )
  list(library = library, role = role, offset = offset, refusal = refusal,
       call = sprintf("%s(%s)", fitter, toString(arguments)))
}

# A case for each of the `terms` and `offsets`.
crossed <- function(library, role, fitter, outcome, more, terms, offsets, refusal = "") {
  refusals <- if (is.null(names(terms))) rep(refusal, length(terms)) else terms
  cases <- Map(function(term, refusal) {
    lapply(offsets, function(offset) {
      cross_case(library, role, fitter, paste(outcome, "~", term), more, offset, refusal)
    })
  }, names(terms) %||% terms, refusals)
  unlist(unname(cases), recursive = FALSE)
}

glm_cases <- function() {
  each <- function(role, outcome, family, offsets) {
    crossed("stats", role, "glm", outcome, paste("family =", family), cross_terms, offsets)
  }
  outcomes <- Map(function(outcome, refusal) {
    cross_case("stats", "severity", "lm", paste(outcome, "~ age + area"), refusal = refusal)
  }, names(cross_outcomes), cross_outcomes)
  c(
    each("frequency", "d", "poisson", log_offsets),
    each("frequency", "d", "poisson('sqrt')", any_link_offsets),
    each("frequency", "d", "quasipoisson('identity')", any_link_offsets),
    each("frequency", "I(d > 0)", "binomial", any_link_offsets),
    each("frequency", "pmin(d, 1)", "binomial('probit')", any_link_offsets),
    each("premium", "paid", "statmod::tweedie(1.5, 0)", log_offsets),
    each("severity", "paid / d", "Gamma('log')", severity_offsets),
    each("severity", "mean", "Gamma", any_link_offsets),
    each("severity", "mean", "inverse.gaussian", any_link_offsets),
    crossed("stats", "severity", "lm", "mean", "", cross_terms, any_link_offsets),
    crossed("MASS", "frequency", "MASS::glm.nb", "d", "", cross_terms, log_offsets[1:4]),
    unname(outcomes)
  )
}

gam_cases <- function() {
  each <- function(role, fitter, outcome, family, offsets, terms = cross_smooths, ...) {
    crossed("mgcv", role, fitter, outcome, paste("family =", family), terms, offsets, ...)
  }
  c(
    each("frequency", "mgcv::gam", "d", "poisson", log_offsets),
    each("frequency", "mgcv::gam", "d", "mgcv::nb()", log_offsets[c(1, 3)]),
    each("frequency", "mgcv::gam", "d", "mgcv::ziP()", severity_offsets),
    each("frequency", "mgcv::bam", "d", "poisson", log_offsets[c(1, 3, 5)]),
    each("premium", "mgcv::gam", "paid", "mgcv::tw()", log_offsets[c(1, 4)]),
    each("severity", "mgcv::gam", "mean", "Gamma('log')", severity_offsets),
    each("severity", "mgcv::gam", "mean", "gaussian", any_link_offsets),
    each("frequency", "mgcv::gam", "pmin(d, 2) + 1", "mgcv::ocat(R = 3)", log_offsets[1], "age",
         refusal = "family, Ordered Categorical"),
    list(cross_case("mgcv", "severity", "mgcv::gam", "list(mean ~ age, ~1)",
                    "family = mgcv::gaulss()", refusal = "family, gaulss"))
  )
}

tree_cases <- function() {
  fitters <- list(
    c("ranger", "ranger::ranger", "num.trees = 5, respect.unordered.factors = 'order'"),
    c("randomForest", "randomForest::randomForest", "ntree = 5"),
    c("gbm", "gbm::gbm", "n.trees = 9, distribution = 'gaussian'"),
    c("gbm", "gbm::gbm", "n.trees = 9, distribution = 'laplace'")
  )
  formulas <- list(
    c("premium", "paid ~ age + area + band", ""), c("severity", "mean ~ age + area + grade", ""),
    c("severity", "log(mean) ~ age + area", cross_scale),
    c("severity", "I(1 / mean) ~ age", cross_scale)
  )
  cases <- lapply(fitters, function(fitter) {
    lapply(formulas, function(formula) {
      cross_case(fitter[[1]], formula[[1]], fitter[[2]], formula[[2]], fitter[[3]],
                 refusal = formula[[3]])
    })
  })
  boosted <- function(formula, distribution, ...) {
    more <- sprintf("n.trees = 9, distribution = '%s'", distribution)
    cross_case("gbm", "frequency", "gbm::gbm", formula, more, ...)
  }
  c(unlist(cases, recursive = FALSE), list(
    boosted("d ~ log(age) + area", "poisson"), boosted("pmin(d, 1) ~ age + area", "bernoulli"),
    boosted("pmin(d, 1) ~ age + area", "huberized", refusal = "family, huberized"),
    boosted("d ~ age + area", "poisson", log_offsets[[3]], "does not predict with its offset")
  ))
}

cross_cases <- function() c(glm_cases(), gam_cases(), tree_cases())

# The library's own mean for the new table, with its factors as they were in training.
own_response <- function(case, model) {
  new <- cross_new
  new$area <- factor(new$area, levels(cross_past$area))
  own <- predict(model, new, type = "response")
  own <- as.double(if (is.list(own)) own$predictions else own)
  # mgcv leaves out an offset that was an argument.
  if (inherits(model, "gam") && nzchar(case$offset$argument)) {
    own <- own * exp(eval(str2lang(case$offset$argument), new))
  }
  if (case$role == "severity" || case$offset$exposure) own else own * new$years
}

cross_tariff <- function(case, model) {
  per <- if (!case$offset$exposure) "exposure"
  given <- switch(case$role,
    frequency = list(frequency = model, severity = "size", per = per),
    severity = list(frequency = "count", severity = model, per = "policy"),
    premium = list(premium = model, per = per)
  )
  quick <- list(cross_book, "paid", exposure = "years", holdout = 0, tail = "bounded")
  do.call(tariff_model, c(quick, given))
}

# "saved", "live" if only saving is refused, or "refused". A wrong reading is an error.
judge_case <- function(case, path) {
  suppressMessages(suppressWarnings({
    model <- with_seed(1, eval(str2lang(case$call)))
    tariff <- tryCatch(cross_tariff(case, model), claimband_input_error = function(error) {
      if (!nzchar(case$refusal) || !grepl(case$refusal, conditionMessage(error))) stop(error)
    })
    if (is.null(tariff)) "refused" else judge_reading(case, tariff, own_response(case, model), path)
  }))
}

judge_reading <- function(case, tariff, expected, path) {
  insist(!nzchar(case$refusal), "It should have been refused.")
  worded <- cross_new
  worded[c("area", "grade")] <- lapply(worded[c("area", "grade")], as.character)
  check <- function(reading) {
    for (table in list(cross_new, worded)) {
      found <- predict_stages(reading, table)[[paste0("tariff_", case$role)]]
      insist(all(abs(found / expected - 1) <= 1e-9), "It is not the library's response.")
    }
  }
  check(tariff)
  saved <- tryCatch(save_model(tariff, path), claimband_model_file_error = function(error) {
    if (!grepl("cannot be kept|has no portable form, so", conditionMessage(error))) stop(error)
  })
  if (is.null(saved)) return("live")
  check(load_model(path))
  "saved"
}
