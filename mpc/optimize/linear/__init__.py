"""Linear and mixed-integer programs on the same model, solved by HiGHS."""
