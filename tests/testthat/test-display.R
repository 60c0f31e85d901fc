printed <- function(x) paste(capture.output(print(x)), collapse = " ")

# The arguments of each call of a graphics routine that `code` makes.
drawn <- function(code, routine) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  grDevices::dev.control("enable")
  force(code)
  calls <- lapply(grDevices::recordPlot()[[1]], function(entry) as.list(entry[[2]]))
  lapply(Filter(function(call) identical(call[[1]]$name, routine), calls), `[`, -1)
}

test_that("a model prints its stages and what it guarantees", {
  text <- printed(quick_split(frequency = learner_glm()))
  expect_match(text, "frequency: GLM \\(poisson\\) +severity: ranger of 10 trees, on the log scale")
  expect_match(text, sprintf("300 policies, %d with claims +scores: 117", sum(motor$train$d > 0)))
  expect_match(text, "Guaranteed: .*Not guaranteed: ")
  expect_match(guarantee(quick_split(recipe = "scripts")), "1/(2(n + 1))", fixed = TRUE)
  expect_match(printed(quick_oob()), "Approximate: .*Not guaranteed: ")
  bare <- two_stage_fitted(lm(d ~ age, motor$train), lm(y ~ d, motor$train), counts = "d")
  expect_match(printed(summary(bare)), "already fitted.*proportional to severity.*not calibrated")
  expect_output(print(learner_ranger(1500)), "ranger of 1,500 trees")
})

test_that("a summary gives thresholds, infinite where scores are too few", {
  fit <- quick_split()
  expect_silent(found <- summary(fit))
  expect_identical(found$thresholds$threshold, c(fit$scores[c(59, 95, 107, 113, 117)], Inf))
  expect_match(printed(found), "0.005 +Inf")
})

test_that("plots draw the intervals and the threshold", {
  fit <- quick_split()
  intervals <- predict(fit, motor$new[1:5, ], 0.3)
  bars <- drawn(plot(fit, motor$new, alpha = 0.3, n = 5, main = "Mine"), "C_segments")[[1]]
  expect_equal(unname(bars[c(2, 4)]), list(intervals$lower, intervals$upper))
  expect_identical(drawn(plot(fit, main = "Mine"), "C_title")[[2]][[1]], "Mine")
  marks <- drawn(plot(fit), "C_plotXY")
  expect_equal(marks[[3]][[1]][c("x", "y")], list(x = 90, y = threshold(fit)))
  expect_warning(bars <- drawn(plot(fit, motor$new[-5], alpha = 0.001), "C_segments"), "infinite")
  expect_true(all(is.finite(bars[[1]][[4]])))
})

test_that("every result prints, summarises and plots, in base graphics and in ggplot2", {
  needs_package("ggplot2", "repr")
  tables <- example_book(1000)
  book <- join_claims(tables$policies, tables$claims, "policy", "paid", negative = "floor",
                      quiet = TRUE)
  book$area[book$area == "city"] <- "<b>=1+1"
  options <- list(claim_amount ~ area + driver_age, book, holder = "holder", learner = "glm")
  fit <- do.call(claim_model, options)
  report <- validation_report(fit, book)
  risk <- mean(predict_distribution(fit, book))
  figures <- evaluate_intervals(book$claim_amount, predict(fit, book, c(0.1, 0.2)), by = book$area)
  results <- list(
    fit, report, figures, predict_distribution(fit, book), aggregate_distribution(fit, book),
    predict_aggregate(fit, book[1:300, ], by = "area"), monitor(fit, book),
    do.call(backtest, c(options, period = "year")), score_triage(book$claim_amount > 0, risk),
    selective_risk_control(book$claim_amount > 0, risk, 0.15, safer = "low")
  )
  charts <- lapply(c("levels", "claimants", "amount", "tail", "total"), function(x) list(report, x))
  for (result in results) {
    expect_no_match(printed(result), "$", fixed = TRUE)
    expect_no_match(printed(summary(result)), "Length +Class +Mode")
  }
  for (call in c(lapply(results, list), charts, list(list(fit, book, given = "claim")))) {
    expect_silent(dots <- drawn(do.call(plot, call), "C_plotXY"))
    expect_gt(length(dots), 1)
    expect_silent(layers <- ggplot2::ggplot_build(do.call(ggplot2::autoplot, call))$data)
    expect_gt(length(layers), 1)
  }
  cells <- report$cells[report$cells$section == "Rating factor: area", ]
  expect_identical(drawn(plot(report, by = "area"), "C_axis")[[2]][[3]],
                   c("<b>=1+1", "rural", "town"))
  expect_equal(drawn(plot(report, by = "area"), "C_plotXY")[[2]][[1]]$x, 100 * cells$coverage)
  expect_equal(ggplot2::layer_data(ggplot2::autoplot(report, by = "area"), 3)$x,
               100 * cells$coverage)
  expect_match(repr::repr_html(figures), "&lt;b&gt;=1[+]1.*</table>.*<p>Coverage holds")
  expect_refused(plot(report, by = "colour"), "by must be a factor of the report")
})
