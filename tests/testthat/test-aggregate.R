book <- transform(motor_book(1500, 1), paid = y * d)
fit <- claim_model(paid ~ age + zone, book, "years", learner = "glm", groups = "zone")

test_that("the total of one trusted policy is that policy's distribution", {
  total <- aggregate_distribution(fit, book[1, ], calibration_error = FALSE)
  own <- predict_distribution(fit, book[1, ])
  expect_equal(c(mean(total), quantile(total, 0.9), layer_cost(total, 500, 2000), cdf(total, 0)),
               c(mean(own), quantile(own, 0.9), layer_cost(own, 500, 2000), cdf(own, 0)),
               tolerance = 2e-3)
})

test_that("ranges come from the distribution, by group, and say their basis", {
  whole <- predict_aggregate(fit, book)
  total <- aggregate_distribution(fit, book)
  expect_equal(whole$expected, sum(predict(fit, book)$prediction))
  expect_equal(c(whole$lower, whole$upper), quantile(total, c(0.05, 0.95)))
  expect_gt(tvar(total, 0.95), whole$upper)
  zones <- predict_aggregate(fit, book, by = "zone", systemic = 0.1)
  expect_identical(rownames(zones), levels(book$zone))
  expect_match(zones$basis, "at its own level; systemic risk of 10%")
  withr::local_pdf(NULL)
  expect_identical(plot(total), total)
})

test_that("what cannot be guaranteed is refused", {
  expect_refused(predict_aggregate(fit, book, guaranteed = TRUE), "needs a model fitted with cap")
  expect_refused(predict_aggregate(fit, book, systemic = 5), "from 0 to 1")
  expect_refused(predict_aggregate(fit, book[0, ]), "no policies")
  expect_refused(predict_aggregate(quick_split(), book), "use claim_model")
})
