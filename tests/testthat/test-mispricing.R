test_that("the limits match the worked example, and Clopper and Pearson's for equal claims", {
  book <- data.frame(all = "all", premium = 1, paid = c(100, 400, 900, 2500, 8000, numeric(995)))
  found <- actual_vs_expected(book, "paid", "premium", "all", cap = 10000)
  expect_equal(c(found$lower, found$upper), c(2.163578664, 54.52661448), tolerance = 1e-9)
  equal <- actual_vs_expected(book, "paid", "premium", "all", cap = 1)
  exact <- c(stats::binom.test(5, 1000)$conf.int)
  expect_equal(c(equal$lower, equal$upper), exact, tolerance = 2e-3)
})

test_that("a planted mispricing is marked, said and drawn", {
  book <- withr::with_seed(1, {
    area <- sample(letters[1:4], 40000, replace = TRUE)
    claimed <- stats::runif(40000) < ifelse(area == "b", 0.15, 0.1)
    data.frame(area, premium = 100, paid = claimed * stats::rexp(40000, 1 / 1000))
  })
  found <- actual_vs_expected(book, "paid", "premium", "area", target = 1)
  expect_identical(found$level[found$marked], "b")
  expect_output(print(found), "Where area is b, the price is too low")
  expect_identical(class(found[1:2, ]), "data.frame")
  expect_identical(names(charts_of(found)$charts[[1]]$x_ticks), letters[1:4])
  expect_error(plot(found, "age"), "by must be one of 'area'")
  expect_error(actual_vs_expected(book, "paid", "premium"), "by must name")
})
