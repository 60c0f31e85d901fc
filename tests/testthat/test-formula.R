test_that("formulas choose columns, in their order", {
  table <- data.frame(a = 1, y = 1, `b c` = 1, e = 1, check.names = FALSE)
  chosen <- function(formula) read_formula(formula, table)$predictors
  expect_identical(chosen(y ~ .), c("a", "b c", "e"))
  expect_identical(chosen(y ~ . - `b c`), c("a", "e"))
  expect_identical(chosen(y ~ . - (a + e)), "b c")
  expect_identical(chosen(y ~ e + a + e + y), c("e", "a"))
  expect_identical(chosen(y ~ a + 1), "a")
  expect_identical(chosen(y ~ 1), character())
  for (formula in c(y ~ log(a), y ~ a * e, y ~ a:e, y ~ a - 1, y ~ 0 + a, y ~ -a, log(y) ~ a,
                    y ~ a + offset(e))) {
    expect_refused(chosen(formula), "The formula takes plain columns")
  }
  expect_refused(chosen(y ~ . - typo), "the table lacks: 'typo'.")
  expect_refused(chosen(y + a ~ e), "must be one column")
  expect_refused(chosen(~a), "formula must have")
  expect_refused(chosen("y ~ a"), "formula must have")
})

test_that("a column left out is not needed, and the count is never a predictor", {
  expected <- predict(quick_split(formula = y ~ age + zone), motor$new[c("zone", "age")])
  expect_identical(predict(quick_split(formula = y ~ . - years), motor$new), expected)
  expect_identical(predict(quick_split(formula = y ~ d + age + zone), motor$new), expected)
})

test_that("one predictor is enough for a forest, and none for a GLM", {
  expect_true(all(predict(quick_split(formula = y ~ age), motor$new[1, ])$upper > 0))
  expect_refused(quick_split(formula = y ~ 1), "A forest needs at least one predictor.")
  fit <- quick_split(formula = y ~ 1, frequency = learner_glm())
  expect_equal(predict_stages(fit, motor$new)$frequency, rep(mean(motor$train$d), 12))
})

formula_book <- transform(motor_book(700, 1), value = rep(c(1e5, 2e5, NA, 4e5, 5e4), 140))

formula_fit <- function(formula, data = formula_book, ...) {
  claim_model(formula, data, learner = "glm", ...)
}

test_that("a claim model's terms are the columns that R would make of them", {
  young <- 25
  fit <- formula_fit(y ~ log(value) + I(age < young) + cut(age, c(0, 40, 60, 99)) + factor(value) +
                       I(age * (zone == "city")) + offset(log(years)))
  by_hand <- with(formula_book, data.frame(
    y, years, a = log(value), b = age < 25, c = cut(age, c(0, 40, 60, 99)), d = factor(value),
    e = age * (zone == "city")
  ))
  expected <- predict(formula_fit(y ~ ., by_hand, exposure = "years"), by_hand)
  young <- 90
  expect_equal(predict(fit, formula_book), expected, tolerance = 1e-7)
  save_model(fit, path <- tempfile())
  expect_equal(predict(load_model(path), formula_book), expected, tolerance = 1e-7)
  expect_identical(formula(load_model(path)), formula(fit))
  expect_match(validation_report(fit, formula_book)$record[["Rows"]], "held out")
  expect_refused(predict(fit, transform(formula_book, value = 0)),
                 "The term 'log(value)' is not a finite number in rows 1, 2")
})

test_that("a term that would mean something else for new rows is refused", {
  for (formula in c(y ~ scale(age), y ~ I(age - mean(age)), y ~ poly(age, 2), y ~ cut(age, 3),
                    y ~ as.numeric(factor(value)), y ~ rank(age))) {
    expect_refused(formula_fit(formula), "cannot be kept in a model file")
  }
  expect_refused(formula_fit(y ~ I(sqrt(age - 30) > 2)), "tests something that has no value")
  expect_refused(formula_fit(y ~ I(y > 0)), "reads the outcome column")
  expect_refused(formula_fit(y ~ I(zone == "city"), protected = "zone"), "reads the protected")
  expect_refused(formula_fit(y ~ age + offset(years)), "The only offset is")
  expect_refused(formula_fit(y ~ offset(log(years)), exposure = "age"), "Give one of them.")
  expect_refused(formula_fit(y ~ age * zone), "The formula takes plain columns")
  expect_identical(term_as_code("log(system('x'))"), as.name("log(system('x'))"))
})

test_that("subset chooses rows as glm does, and is remembered", {
  fit <- claim_model(y ~ age, formula_book, learner = "glm", subset = value > 6e4)
  chosen <- subset(formula_book, value > 6e4)
  expect_identical(predict(fit, chosen), predict(formula_fit(y ~ age, chosen), chosen))
  expect_named(fitted(fit), rownames(chosen))
  save_model(fit, path <- tempfile())
  expect_output(print(load_model(path)), "fitted only where: value > 60000")
  expect_refused(claim_model(y ~ age, formula_book, subset = TRUE), "one value a row")
})

test_that("the Python backend gives the same claim model", {
  needs_python()
  table <- cbind(formula_book, year = 2020:2021, fleet = rep(1:350, each = 2), note = 1i)
  both <- lapply(c("r", "python"), function(backend) {
    quietly(claim_model(
      y ~ zone + log(value) + offset(log(years)) + age, table, holder = "fleet", groups = "year",
      period = "year", trend = c(`2020` = 100, `2021` = 104), threads = 1, backend = backend
    ))
  })
  expect_equal(predict(both[[2]], table), predict(both[[1]], table), tolerance = 1e-9)
  expect_equal(predict_aggregate(both[[2]], table), predict_aggregate(both[[1]], table),
               tolerance = 1e-7)
  expect_identical(capture.output(both[[2]]), capture.output(both[[1]]))
  expect_identical(both[[2]]$origin$fingerprint, both[[1]]$origin$fingerprint)
})
