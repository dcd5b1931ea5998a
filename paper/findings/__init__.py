CITATION = "Where the documents are wrong or unclear, each point shown by an experiment"
