# The one rule for a time: it is what the clock showed in its own zone. So a claim at half past
# midnight in Sydney belongs to that day, although it is still the day before in UTC.

seconds_a_day <- 86400

# Seconds since 1970 on the local clock. A time that names no zone is in this machine's.
local_seconds <- function(times) {
  if (identical(zone_of(times), "UTC")) return(as.double(as.POSIXct(times)))
  clock <- as.POSIXlt(times)
  since_midnight <- 3600 * clock$hour + 60 * clock$min + clock$sec
  local <- as.double(as.Date(clock)) * seconds_a_day + since_midnight
  instants <- as.double(as.POSIXct(times))
  ifelse(is.finite(instants), local, instants)
}

# The zone that a column's times are in, if they say. A bare offset is shared by many zones.
zone_of <- function(values) {
  if (is.character(values)) {
    first <- values[match(FALSE, is.na(values))]
    return(if (grepl("[0-9]:[0-9]{2}[:.0-9]* ?(Z|UTC)\\s*$", first)) "UTC")
  }
  name <- if (inherits(values, "POSIXt")) attr(values, "tzone")[1]
  if (is.null(name) || !nzchar(name)) return(NULL)
  if (toupper(name) %in% c("UTC", "GMT", "ETC/UTC", "ETC/GMT")) "UTC" else name
}
