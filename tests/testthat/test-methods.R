# R's habits: the generics of stats, generics and knitr.

book <- motor_book(700, 1)
fit <- claim_model(y ~ . - d, book, exposure = "years", learner = "glm")

test_that("update gives the model that a fresh call gives", {
  expect_identical(deparse(formula(fit)), "y ~ age + zone")
  fresh <- claim_model(y ~ age, book, exposure = "years", learner = "glm", cap = 5000)
  expect_identical(predict(update(fit, . ~ . - zone, cap = 5000), book), predict(fresh, book))
  expect_identical(nobs(fit), 700L)
  expect_identical(nobs(update(fit, data = book[1:600, ])), 600L)
  expect_identical(c(nobs(quick_split()), nobs(quick_oob())), c(417L, 300L))
  expect_refused(update(quick_split(), . ~ age), "keeps its call")
})

test_that("a model keeps no table, even from do.call", {
  made <- do.call(claim_model, list(y ~ age, book, learner = "glm"))
  expect_lt(length(serialize(made$call, NULL)), 1000)
  expect_refused(update(made, . ~ 1), "did not keep data")
  expect_identical(nobs(update(made, data = book)), 700L)
})

test_that("fitted, residuals and coef answer or say why not", {
  expect_identical(unname(fitted(fit)), predict(fit, book)$prediction)
  expect_identical(residuals(fit, book[3:4, ]), book$y[3:4] - fitted(fit)[3:4])
  expect_refused(coef(fit), "has no coefficients")
  book$age <- book$age + 1
  expect_refused(fitted(fit), "Give policies as newdata.")
})

test_that("newdata is new_data everywhere", {
  new <- motor_book(200, 5)
  asks <- list(predict, p_values, predict_stages, predict_distribution, predict_aggregate,
               aggregate_distribution, monitor, validation_report)
  for (ask in asks) expect_identical(ask(fit, newdata = new), ask(fit, new))
  bound <- model_free_bound(y ~ age, book)
  expect_identical(plausibility(bound, newdata = new, y = 900), plausibility(bound, new, 900))
})

test_that("a distribution is cut by policy, and asked for several levels", {
  claims <- predict_distribution(fit, book[1:5, ])
  expect_identical(mean(claims[c(4, 2)]), mean(claims)[c(4, 2)])
  expect_refused(claims[6], "only 5 policies")
  both <- cbind(`50%` = quantile(claims, 0.5), `90%` = quantile(claims, 0.9))
  expect_identical(quantile(claims, c(0.5, 0.9)), both)
  expect_identical(as.data.frame(claims, probs = 0.9)$quantile_0.9, both[, 2])
})

test_that("every result is a table with its labels in a column", {
  needs_package("generics", "tibble")
  totals <- quietly(predict_aggregate(fit, book, by = "zone"))
  expect_identical(tibble::as_tibble(totals)$segment, levels(book$zone))
  expect_false(any(grepl("segment", capture.output(totals))))
  report <- validation_report(fit, book)
  years <- quietly(backtest(y ~ age, cbind(book, year = 2020:2021), "year", learner = "glm"))
  first_columns <- list(
    policies = totals, section = report, year = years, alpha = fit, interval = fit$held_out,
    question = monitor(fit, motor_book(50, 5)), level = aggregate_distribution(fit, book),
    probability = predict_distribution(fit, book[1:2, ]), amount = large_losses(fit),
    factor = actual_vs_expected(book, "y", fit),
    decision = score_triage(c(0, 0, 0, 1, 1), 1:5, alpha = 0.3)
  )
  for (name in names(first_columns)) {
    result <- first_columns[[name]]
    for (table in list(as.data.frame(result), generics::tidy(result))) {
      expect_identical(c(class(table), names(table)[[1]]), c("data.frame", name))
    }
  }
  expect_identical(as.data.frame(years)$year, 2021)
  expect_identical(as.data.frame(report, table = "ratios")$ratio, report$ratios$ratio)
  expect_identical(generics::glance(fit)$coverage, generics::glance(report)$coverage)
  expect_identical(generics::glance(quick_split())$coverage, NA_real_)
})

test_that("augment puts intervals beside the policies", {
  needs_package("generics", "tibble")
  found <- generics::augment(fit, alpha = 0.2)
  expect_identical(found$.upper, predict(fit, book, alpha = 0.2)$upper)
  expect_identical(found$.resid, unname(residuals(fit)))
  new <- generics::augment(fit, newdata = tibble::as_tibble(book[1:2, -5]))
  expect_s3_class(new, "tbl_df")
  expect_named(new, c(names(book)[-5], ".fitted", ".lower", ".upper"))
})

test_that("knitr shows tables and paragraphs, and a level's name as text", {
  needs_package("knitr")
  odd <- transform(book, kind = c("<b>*a*", "b|c"))
  shown <- knitr::knit_print(quietly(predict_aggregate(fit, odd, by = "kind")))
  expect_s3_class(shown, "knit_asis")
  expect_match(shown, "|\\<b\\>\\*a\\* |      350|", fixed = TRUE)
  expect_no_match(shown, "b|c", fixed = TRUE)
  expect_match(knitr::knit_print(validation_report(fit, book)), "\n\nCoverage holds")
})
