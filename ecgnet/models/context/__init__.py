"""The context model: a beat is judged against its neighbours and the patient's own normal beats."""
