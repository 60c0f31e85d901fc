year_of <- function(year, n = 900, growth = 1.1) {
  rows <- motor_book(n, year)
  cbind(rows[c("age", "zone", "years")], year, paid = rows$y * rows$d * growth^(year - 2020))
}
book <- do.call(rbind, lapply(2018:2020, year_of))
fit <- claim_model(paid ~ ., book, "years", learner = "glm", period = "year", trend = 0.1)

test_that("results are in each row's own money, by year or by date", {
  at <- function(when) unlist(predict(fit, transform(book[1:3, ], year = when)))
  expect_equal(at(2022), at(2020) * 1.21)
  expect_equal(at(as.Date("2022-07-02")), at(2022), tolerance = 1e-3)
  expect_output(print(fit), "a trend of 10% a year")
  expect_warning(calibrate(fit, book), "are the training rows")
  expect_refused(claim_model(paid ~ ., book, trend = 0.1), "needs period")
  expect_refused(claim_model(paid ~ ., book, period = "year", trend = c(`2020` = 1)), "2018, 2019")
})

test_that("a backtest tests each year, also of a tariff, and plots", {
  tested <- backtest(paid ~ ., transform(book, price = age * as.integer(zone)^1.5 * 30), "year",
                     tariff = list(premium = "price", per = "exposure"), exposure = "years")
  expect_identical(rownames(tested$periods), c("2019", "2020"))
  expect_equal(tested$estimates["trend", "estimate"], 0.1, tolerance = 0.5)
  expect_output(print(tested), "worth little")
  withr::local_pdf(NULL)
  expect_identical(plot(tested), tested)
})

test_that("a monitor names what moved, and keeps its state in a file", {
  calm <- monitor(fit, year_of(2021), "paid")
  expect_false(calm$alarm)
  path <- save_model(calm, withr::local_tempfile())
  wild <- monitor(fit, year_of(2022, growth = 1.5), "paid", previous = load_model(path))
  expect_identical(wild$findings$alarm, c(FALSE, TRUE, FALSE))
  expect_output(print(wild), "Claims are larger")
  expect_warning(monitor(fit, year_of(2021)[900:1, ], "paid", previous = wild), "fed before")
  expect_refused(monitor(fit, year_of(2023), previous = wild, delta = 0.2), "start a new one")
})
