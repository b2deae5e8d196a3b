# Times Lin's regression with HC2 in estimatr. Arguments: a file of doubles (rows of y, z, X), n, p
# and the number of repeats. Prints the estimate, its standard error and the least time in seconds.
# lm_robust_fit is the fitting routine under lm_lin, so estimatr pays for no formula or design.
arguments <- commandArgs(trailingOnly = TRUE)
sizes <- as.integer(arguments[2:4])
n <- sizes[1]
data <- matrix(readBin(arguments[1], "double", n * (sizes[2] + 2)), nrow = n, byrow = TRUE)

centred <- scale(data[, -(1:2)], scale = FALSE)
design <- cbind(1, data[, 2], centred, centred * data[, 2])
colnames(design) <- paste0("x", seq_len(ncol(design)))
y <- data[, 1, drop = FALSE]
colnames(y) <- "y"
invisible(loadNamespace("estimatr"))

best <- Inf
for (i in seq_len(sizes[3])) {
  start <- Sys.time()
  fit <- estimatr::lm_robust_fit(
    y, design, weights = NULL, cluster = NULL, se_type = "HC2", has_int = TRUE,
    try_cholesky = TRUE, iv_stage = list(0)
  )
  best <- min(best, as.numeric(Sys.time() - start, units = "secs"))
}
cat(sprintf("%.17g", c(fit$coefficients[2], fit$std.error[2], best)), "\n")
