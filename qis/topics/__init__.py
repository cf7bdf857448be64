"""Internal. The stages of the topics in schemas/topics, which read a study's other folders."""
