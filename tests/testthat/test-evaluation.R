test_that("figures are those of the definitions", {
  for (case in read_cases("evaluation")$evaluations) {
    rows <- case_table(case$table)
    found <- expect_saying(case, evaluate_intervals(
      "y", rows, case$alpha, by = rows[["by"]], counts = rows[["counts"]],
      reference = unlist(case[["reference"]])
    ))
    for (name in names(case$figures)) {
      expect_equal(found[[name]], case_numbers(case$figures[[name]]), tolerance = 1e-10)
    }
    if (!is.null(case$groups)) expect_identical(unique(found$group), unlist(case$groups))
  }
})

test_that("intervals carry their level", {
  intervals <- predict(quick_split(), motor$new, alpha = 0.25)
  y <- motor$new$y
  expect_identical(evaluate_intervals(y, intervals), evaluate_intervals(y, intervals, 0.25))
  expect_refused(evaluate_intervals(y, intervals, 0.1), "made for alpha = 0.25, not 0.1.")
  expect_refused(evaluate_intervals(y[-1], intervals), "y has 11 values but the table has 12 rows.")
  expect_refused(evaluate_intervals(y[0], intervals[0, ]), "There are no intervals")
})

test_that("a table that lost its record says what is assumed, and each of several levels is judged",
          {
  fit <- quick_split()
  y <- motor$cal$y
  both <- predict(fit, motor$cal, c(0.3, 0.2))
  alone <- evaluate_intervals(y, predict(fit, motor$cal, 0.2))
  expect_identical(evaluate_intervals(y, both, 0.2), alone)
  expect_identical(evaluate_intervals(y, both)$interval_score[3:4], alone$interval_score)
  expect_output(print(alone), "Coverage holds: ")
  expect_identical(class(alone[1, ]), "data.frame")
  bound <- cbind(motor$cal, predict(fit, motor$cal, 0.01))
  expect_warning(evaluate_intervals(y, bound), "alpha = 0.1 is assumed")
  sizes <- evaluate_intervals(y, predict(fit, motor$cal, given = "claim"))
  expect_identical(sizes$n, rep(sum(y > 0), 2))
  expect_warning(predict(fit, motor$new, 0.95), "give alpha = 0.05")
})

test_that("what a glm() user types is accepted", {
  fit <- quick_split()
  expect_identical(predict(fit, newdata = motor$new), predict(fit, motor$new))
  expect_identical(learner_glm(poisson), learner_glm("poisson"))
  for (family in list("Gamma", Gamma, Gamma("log"))) {
    expect_identical(learner_glm(family), learner_glm("gamma"))
  }
  expect_refused(learner_glm(Gamma()), "write Gamma(link = \"log\")")
  shared <- two_stage_split(y ~ ., motor$train, "d", calibration = 0.2, n_trees = 5, seed = 3)
  set.seed(3)
  rows <- sort(sample(300)[1:60])
  by_hand <- two_stage_split(y ~ ., motor$train[-rows, ], "d", calibration = motor$train[rows, ],
                             n_trees = 5, seed = 3)
  expect_identical(predict(shared, motor$new), predict(by_hand, motor$new))
})

test_that("a level that merely had no claims is named once, and truly", {
  train <- transform(motor$train, kind = ifelse(y == 0 & seq_along(y) < 30, "idle", c("a", "b")))
  fit <- two_stage_split(y ~ ., train[1:200, ], "d", calibration = train[201:300, ], n_trees = 5,
                         severity = learner_glm("gamma"), spread = learner_glm("gamma"), seed = 1)
  said <- names(collecting_warnings(predict(fit, train[1:30, ]))$warnings)
  expect_match(said, "levels with no claim in training: 'idle'")
})
