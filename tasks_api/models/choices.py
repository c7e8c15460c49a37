"""The detection library's vocabulary, as Django choices."""

from detection.vocabulary import Form, Label, Suggestion

LABELS = [(label.value, label.value) for label in Label]
FORMS = [(form.value, form.value) for form in Form]
SUGGESTIONS = [(suggestion.value, suggestion.value) for suggestion in Suggestion]
# What a person can decide.
VERDICTS = [("pass", "pass"), ("block", "block")]
