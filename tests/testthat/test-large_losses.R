heavy_book <- with_seed(1, data.frame(
  x = runif(4000), paid = rbinom(4000, 1, 0.15) * rlnorm(4000, 6.5)
))

test_that("a policy's figures agree with each other, and a single one takes several values", {
  one <- predict_distribution(claim_model(paid ~ x, heavy_book, learner = "glm"), heavy_book[1, ])
  levels <- c(0.9, 0.99, 0.999, 0.9999)
  expect_equal(cdf(one, quantile(one, levels)), levels, tolerance = 1e-10)
  area <- sum(exceedance(one, seq(2000.5, 29999.5)))
  expect_equal(layer_cost(one, 2000, c(28000, Inf)), c(area, mean(one) - layer_cost(one, 0, 2000)),
               tolerance = 1e-5)
})

test_that("the expected total reconciles with the book's own, whatever the seed", {
  fits <- lapply(1:3, function(seed) claim_model(paid ~ 1, heavy_book, seed = seed))
  large <- large_losses(fits[[1]])
  expect_equal(large$capped, sum(pmin(heavy_book$paid, large$threshold)))
  expect_equal(large$actual, sum(heavy_book$paid))
  expect_output(print(large), "a load of")
  for (fit in fits) expect_equal(predict_aggregate(fit, heavy_book)$expected, large$expected)
  expect_refused(predict_aggregate(fits[[1]], heavy_book, layer = 5), "layer must be two numbers")
})

test_that("the options of 0.2.0 change no bound", {
  bounds <- function(...) {
    predict(claim_model(paid ~ x, heavy_book, learner = "glm", ...), heavy_book)[-1]
  }
  expect_identical(bounds(), bounds(tail = "bounded", experience = "calibration"))
})
