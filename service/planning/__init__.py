"""The storage model, the strategies and the plan checker."""
