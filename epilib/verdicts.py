"""The words in which claims and conclusions are judged, as the output tables spell them."""

VERDICTS = ["reproduced", "within_sampling_error", "differs", "not_checkable"]
BORNE_OUT = VERDICTS[:2]
STATUSES = ["standing", "standing_with_a_correction", "not_supported"]
