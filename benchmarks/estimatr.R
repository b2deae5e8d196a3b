# Times a fit by estimatr. Arguments: the model, a file of doubles (rows of group, y, z, X), n, p and
# the number of repeats. Prints the estimate, its standard error and the least time in seconds.
arguments <- commandArgs(trailingOnly = TRUE)
sizes <- as.integer(arguments[3:5])
n <- sizes[1]
data <- matrix(readBin(arguments[2], "double", n * (sizes[2] + 3)), nrow = n, byrow = TRUE)
group <- factor(data[, 1])
y <- data[, 2]
z <- data[, 3]
X <- scale(data[, -(1:3)], scale = FALSE)

design <- cbind(1, z, X, X * z)
colnames(design) <- paste0("x", seq_len(ncol(design)))
outcome <- cbind(y = y)
invisible(loadNamespace("estimatr"))

models <- list(
  # lm_robust_fit is the fitting routine under lm_lin, so estimatr pays for no formula or design.
  lin = function() {
    estimatr::lm_robust_fit(
      outcome, design, weights = NULL, cluster = NULL, se_type = "HC2", has_int = TRUE,
      try_cholesky = TRUE, iv_stage = list(0)
    )
  },
  # HC1 is quicker than the default, HC2, for which estimatr builds the blocks' indicators.
  blocks = function() {
    estimatr::lm_robust(y ~ z + X, fixed_effects = ~group, se_type = "HC1", try_cholesky = TRUE)
  },
  clusters = function() {
    estimatr::lm_robust(y ~ z + X, clusters = group, se_type = "CR2", try_cholesky = TRUE)
  }
)

best <- Inf
for (i in seq_len(sizes[3])) {
  start <- Sys.time()
  fit <- models[[arguments[1]]]()
  best <- min(best, as.numeric(Sys.time() - start, units = "secs"))
}
term <- if (arguments[1] == "blocks") 1 else 2
cat(sprintf("%.17g", c(fit$coefficients[term], fit$std.error[term], best)), "\n")
